import { TenantGuardError } from '../../base/errors.js';
import type { Options } from '../../decision/options/read-options.js';
import type { Expression } from '../../expression/expression.js';
import { RuleSet } from '../../rules/rule-set.js';
import type { RuleDefinition } from '../../rules/rule.js';
import type { TenantDefinition } from '../../tenant/definition.js';
import { inspect } from '../../tenant/inspect.js';
import { formatFinding, isError } from '../../validation/findings.js';
import { findFailures, type Failure } from '../analysis/access/failures.js';
import type { Side } from '../analysis/access/side.js';
import { missingVersion, ownHosts, sideOf, storedVersion, withLikelyDomains } from './sides.js';
import type { SoundDefinition } from './sides.js';
import { forEachTenant, listTenants } from './tenants.js';

/** Every request that matches the rule and that a tenant allows has to meet its `access`. */
export interface Requirement {
  readonly rule: RuleDefinition;
  /** Requests that it does not cover after all. */
  readonly except?: readonly Omit<RuleDefinition, 'access'>[];
  /** Asks only about an anonymous outsider, who has to pass these route guards too. */
  readonly outsiderPassing?: readonly Expression[];
  /** A tenant chooses its provider, so without this its word on factors and times meets no requirement. */
  readonly trustProviders?: boolean | undefined;
}

export interface Proof {
  /** How many enabled tenants there are. */
  readonly tenants: number;
  /** For each requirement. */
  readonly failures: readonly (readonly Failure[])[];
}

const NO_RULES = new RuleSet([]);

/** Rejects with ERR_EXPRESSION for a requirement that does not compile. */
export async function prove(
  given: Options,
  requirements: readonly Requirement[],
  knowsDomains = true,
): Promise<Proof> {
  const failures = requirements.map((): Failure[] => []);
  const load = async (id: string): Promise<SoundDefinition> =>
    (await storedVersion(given, id)) ?? missingVersion(given, id);
  const ids = await forEachTenant(
    await listTenants(given.store),
    (id) => [load(id)],
    async ([version]) => {
      if (!version!.tenant.enabled) return [];
      const hosts = await ownHosts(given, version!);
      for (const [index, requirement] of requirements.entries()) {
        const wanted = await versionMeeting(requirement, version!, given);
        const options = knowsDomains ? given : withLikelyDomains(given, [version!, wanted]);
        const real = sideOf(options, version!, hosts);
        const sides: [Side, Side] = [
          {
            ...sideOf({ ...options, rules: NO_RULES, ignore: [] }, wanted, hosts),
            entrance: real.entrance,
          },
          real,
        ];
        const focus = wanted.tenant.rules.rules.at(-2)!.patterns;
        const { outsiderPassing, trustProviders } = requirement;
        failures[index]!.push(
          ...(await findFailures({
            sides,
            paths: options.paths,
            focus,
            outsiderPassing,
            trustProviders,
          })),
        );
      }
      return [version!.tenant.id];
    },
  );
  // A proof about nothing must not pass, as it would with a mistyped folder.
  if (ids.length === 0)
    throw new TenantGuardError('ERR_STORE', 'there are no enabled tenants to prove anything about');
  return { tenants: ids.length, failures };
}

/** The tenant with rules that refuse just what the requirement does. */
async function versionMeeting(
  { rule, except = [] }: Requirement,
  version: SoundDefinition,
  { environment }: Options,
): Promise<SoundDefinition> {
  const { id } = version.tenant;
  const definition = version.definition as TenantDefinition;
  const rules = [...except, rule, { path: '/**' }].map((each) =>
    each === rule ? rule : { ...each, access: 'permitAll' },
  );
  const { tenant, findings } = await inspect(
    id,
    { rules, networks: definition.networks },
    undefined,
    environment,
  );
  const errors = findings
    .filter(isError)
    .map((each) => formatFinding({ ...each, path: [] }, `the requirement, at tenant ${id}`));
  if (errors.length > 0) throw new TenantGuardError('ERR_EXPRESSION', errors.join('\n'));
  return {
    tenant: { ...version.tenant, rules: tenant!.rules },
    definition: { ...definition, rules },
    source: undefined,
    findings,
  };
}
