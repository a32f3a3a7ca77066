import type { Account, UserRecord } from '../../accounts/account.js';
import { Roles } from '../../accounts/roles.js';
import { StoredUsers } from '../../accounts/stored-users.js';
import { DEFAULT_ENVIRONMENT, type CompiledTenant } from '../../tenant/compile.js';
import type { TenantDefinition, TenantStore } from '../../tenant/definition.js';
import { inspectTenant } from '../../tenant/inspect.js';
import { formatFindings, isError } from '../../validation/findings.js';
import { NAMES, SPELLINGS, type Sample } from './samples.js';

/** The keys that a store holds. Where a list is absent, it holds them all. */
export interface HeldKeys {
  tenant?: readonly (keyof TenantDefinition)[];
  user?: readonly (keyof UserRecord)[];
}

export function holds<Key>(keys: readonly Key[] | undefined, key: Key): boolean {
  return keys?.includes(key) ?? true;
}

/** What a guard would make of a tenant, whichever way the store spells it. */
export async function factsOf(
  store: TenantStore,
  id: string,
  keys: HeldKeys,
): Promise<Map<string, unknown>> {
  const {
    tenant,
    definition,
    findings = [],
  } = (await inspectTenant(store, id, DEFAULT_ENVIRONMENT)) ?? {};
  // What all tenants have in common may name the app's own functions and strategies.
  const errors = findings.filter((finding) => isError(finding) && !finding.unregistered);
  if (errors.length > 0)
    return new Map([['the error in the definition', formatFindings(errors, id)]]);
  if (!tenant?.enabled) return new Map();
  const rules = tenant.rules.rules.map(({ patterns, methods, expression }) => [
    patterns.map(({ source }) => source),
    methods,
    expression.source,
  ]);
  const all: [keyof TenantDefinition, string, unknown][] = [
    ['rules', 'the list of rules', rules],
    ['realm', 'the realm', tenant.realm],
    ['hosts', 'the list of hosts', tenant.hosts],
    ['strategies', 'the list of strategies', tenant.strategies],
    ['networks', 'the networks object', { ...(definition as Sample).networks }],
    ['settings', 'the settings object', tenant.settings],
  ];
  const facts = new Map<string, unknown>([['the presence', true]]);
  for (const [key, subject, value] of all) if (holds(keys.tenant, key)) facts.set(subject, value);

  // Under caseless names the guard would make up for a store that gives no spelling.
  const { store: own } = tenant.users;
  const users = own
    ? new StoredUsers(own, tenant.id, DEFAULT_ENVIRONMENT.report, 'exact')
    : tenant.users;
  for (const name of [...NAMES, ...SPELLINGS]) {
    const account = await users.find(name);
    if (account?.damage) facts.set(`the error in the user ${name}`, account.damage);
    if (!account?.enabled) continue;
    if (!SPELLINGS.includes(name)) facts.set(`the user ${name}`, userFacts(tenant, account, keys));
    else if (account.username !== 'shared')
      facts.set(
        `the user ${name}`,
        'found, although findUser did not give "shared", the stored spelling, as username',
      );
  }
  return facts;
}

function userFacts({ roles }: CompiledTenant, account: Account, keys: HeldKeys): object {
  const given = (key: 'roles' | 'authorities'): readonly string[] =>
    holds(keys.user, key) ? account[key] : [];
  const claims = { ...account, roles: given('roles'), authorities: given('authorities') };
  const hierarchy = holds(keys.tenant, 'roleHierarchy')
    ? roles
    : new Roles(new Map(), roles.prefix);
  return {
    username: account.username,
    password: holds(keys.user, 'password') ? account.password : undefined,
    authorities: [...hierarchy.grantedTo(claims)],
    attributes: holds(keys.user, 'attributes') ? account.attributes : undefined,
    // The end of the text is its checksum.
    credentials: account.credentials && `…${account.credentials.slice(-8)}`,
  };
}
