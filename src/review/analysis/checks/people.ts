import { isDue, type Steps } from '../../../base/steps.js';
import { roleAuthority } from '../../../base/user.js';
import { parse } from '../../../expression/parser.js';
import type { CompiledTenant } from '../../../tenant/compile.js';
import type { PeoplePolicy } from '../../../tenant/people.js';
import type { Finding, KeyPath } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';
import { listed } from '../access/words.js';
import { readsOf } from '../logic/shapes.js';
import type { Audience } from './audience.js';
import { findingHopelessRules } from './hopeless-rules.js';
import { findingMissingProperties } from './properties.js';
import { findingMismatches } from './types.js';

const ACCESS = ['people', 'access'];

const warning = (path: KeyPath, message: string): Finding => ({
  severity: 'warning',
  message,
  path,
});

/** Where the people page gives more, or to more people, than its tenant may think. */
export function* findingPeopleWarnings(
  tenant: CompiledTenant,
  audience: Audience,
): Steps<Finding[]> {
  const { people, settings } = tenant;
  if (!people) return [];
  const asForRules = [
    ...(yield* findingHopelessRules(people.rules, audience)),
    ...(yield* findingMissingProperties(people.rules, settings)),
    ...(yield* findingMismatches(people.rules, settings)),
  ];
  const findings: Finding[] = asForRules.map((finding) => ({ ...finding, path: ACCESS }));
  const { source, vocabulary } = people.access;
  const reads = readsOf(parse(source, vocabulary));
  reads.delete('strategy');
  if (reads.size === 0 && !(yield* audience.admitsNobody(people.access))) {
    const message = `this asks for no role, so every user can manage the others. Add one, as in hasRole('admin').`;
    findings.push(warning(ACCESS, message));
  }
  return [
    ...findings,
    ...(yield* findingImplied(tenant, people)),
    ...mappedOutside(tenant, people),
    ...unreachedByPage(tenant, people),
  ];
}

function* findingImplied({ roles }: CompiledTenant, people: PeoplePolicy): Steps<Finding[]> {
  const findings: Finding[] = [];
  const seen = new Set<string>();
  for (const role of people.roles) {
    const outside: string[] = [];
    const waiting = [roleAuthority(role, roles.prefix)];
    for (const higher of waiting) {
      for (const lower of roles.below.get(higher) ?? []) {
        if (isDue()) yield;
        // What lies below a role of the list is found from that role.
        if (seen.has(lower) || people.grantable(lower)) continue;
        seen.add(lower);
        waiting.push(lower);
        outside.push(quote(lower.slice(roles.prefix.length)));
      }
    }
    if (outside.length === 0) continue;
    const message = `by roleHierarchy, granting ${quote(role)} also grants ${listed(outside)}, which people.roles does not list. List it, or take ${quote(role)} out.`;
    findings.push(warning(['people', 'roles'], message));
  }
  return findings;
}

function mappedOutside({ ways }: CompiledTenant, people: PeoplePolicy): Finding[] {
  const providers = [['oidc', ways.oidc?.settings] as const, ['jwt', ways.jwt] as const];
  return providers.flatMap(([key, settings]) => {
    const given = settings ? [...settings.roleMap.values(), settings.defaultRoles].flat() : [];
    const outside = [...new Set(given)].filter((role) => !people.grantable(role));
    if (outside.length === 0) return [];
    const message = `this provider gives ${listed(outside.map((role) => quote(role)))}, which people.roles does not list. The people page sees only stored roles, so its admins can disable such a user. Store that role for them too.`;
    return [{ ...warning([key, 'roles'], message), onKey: true }];
  });
}

/** An invitation makes a record whose name is the address in lower case. The provider's user has to find it. */
function unreachedByPage({ ways, users }: CompiledTenant, people: PeoplePolicy): Finding[] {
  const settings = ways.oidc?.settings;
  if (!settings) return [];
  const warn = (message: string): Finding[] => [{ ...warning(['people'], message), onKey: true }];
  if (!settings.link) {
    // Beside form, the page may be meant for the users who have a password.
    if (ways.form || people.roles.length === 0) return [];
    return warn(
      'roles that are granted on the people page never reach the users of oidc. Set oidc.link.',
    );
  }
  if (settings.username === 'sub')
    return warn(
      'the people page invites by address, but oidc names its users by "sub", so nobody gets what they were invited to. Set oidc.username to email.',
    );
  return users.usernames === 'exact'
    ? warn(
        'the people page invites Ann@ as ann@, whom oidc does not find if the provider keeps the capital. Set "usernames: caseless".',
      )
    : [];
}
