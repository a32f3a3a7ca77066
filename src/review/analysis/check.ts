import { inSlices } from '../../base/steps.js';
import type { Inspection } from '../../tenant/inspect.js';
import type { Finding } from '../../validation/findings.js';
import { HostClaims } from './checks/hosts.js';
import { limited } from './checks/limit.js';
import { TokenClaims } from './checks/sign-in.js';
import { findingWarnings, type Options } from './warnings.js';

/** What the tenants that have been checked so far lay claim to. */
export class Neighbours {
  private readonly hosts: HostClaims;
  private readonly tokens = new TokenClaims();

  /** @param domains nothing if the base domains are not known */
  constructor(ids: ReadonlySet<string>, domains: readonly string[] | undefined) {
    this.hosts = new HostClaims(ids, domains);
  }

  async add(
    id: string,
    { definition, tenant }: Pick<Inspection, 'definition' | 'tenant'>,
  ): Promise<Finding[]> {
    const hosts = limited(await inSlices(this.hosts.adding(id, definition)));
    return [...hosts, ...(tenant ? this.tokens.add(tenant) : [])];
  }
}

/** All errors and warnings of one tenant, for `check` and `guard.validate`. */
export async function findAllIn(
  id: string,
  inspection: Inspection,
  options: Options,
  neighbours: Neighbours,
): Promise<Finding[]> {
  const { source, findings } = inspection;
  const warnings = [
    ...(await inSlices(findingWarnings(inspection, options))),
    ...(await neighbours.add(id, inspection)),
  ];
  return [
    ...findings.map(lockoutAsError),
    ...(source ? [...source.doubts, ...(await inSlices(source.locating(warnings)))] : warnings),
  ];
}

/** Loading only warns of a user who is locked out, so that the others can still sign in. */
function lockoutAsError(finding: Finding): Finding {
  return finding.harmless ? finding : { ...finding, severity: 'error' };
}
