import type { Runtime } from '../decision/runtime.js';
import { parseTenantId } from '../request/host.js';
import { unmetAccount } from '../tenant/account-findings.js';
import { inspect, type Inspection } from '../tenant/inspect.js';
import { Field } from '../validation/field.js';
import type { Finding } from '../validation/findings.js';

/** Something wrong or doubtful in a definition. `path` has the keys and positions that lead to it. */
export type DefinitionFinding = Pick<Finding, 'severity' | 'message' | 'path'>;

export async function validate(
  runtime: Runtime,
  id: string,
  definition: unknown,
): Promise<DefinitionFinding[]> {
  const { options } = runtime;
  const { findAllIn } = await import('./analysis/check.js');
  const { neighboursOf } = await import('./neighbours.js');
  const field = new Field(id);
  const inspection =
    field.parse(parseTenantId) && (await inspect(id, definition, undefined, options.environment));
  const findings = inspection
    ? await findAllIn(
        id,
        await withStoredUsers(runtime, id, inspection),
        options,
        await neighboursOf(inspection.tenant, options),
      )
    : field.findings;
  return findings.map(({ severity, message, path }) => ({ severity, message, path }));
}

/** Saving a definition leaves the users where they are, and accounts may not work there. */
async function withStoredUsers(
  { tenants }: Runtime,
  id: string,
  inspection: Inspection,
): Promise<Inspection> {
  const { tenant, definition, findings } = inspection;
  const account = tenant?.ways.account;
  const stored = account && (await Promise.resolve(tenants.withId(id)).catch(() => undefined));
  const usersStay = stored?.source?.isApache || new Field(definition).get('users').absent;
  if (!account || !stored?.whyNoMembers || !usersStay) return inspection;
  return { ...inspection, findings: [...findings, unmetAccount(account, stored.whyNoMembers)] };
}
