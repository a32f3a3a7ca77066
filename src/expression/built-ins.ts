import { roleAuthority } from '../base/user.js';
import type { Address } from '../request/address.js';
import { parseHostName, parseTenantId } from '../request/host.js';
import { clientBehind } from '../request/origin.js';
import { inRanges, parseRanges, type Range } from '../request/ranges.js';
import { Mistake } from '../validation/findings.js';
import type { Evaluate, Scope, Vocabulary } from './scope.js';
import { deny } from './values.js';

/** A function whose arguments are all strings. */
export interface BuiltIn<Argument = unknown> {
  /** What its answer depends on. */
  readonly reads: 'nothing' | 'address' | 'protocol' | 'host' | 'identity';
  readonly min: number;
  readonly max: number;
  /** Reads one argument, at load time if it is a literal. Throws a Mistake. */
  prepare(text: string, vocabulary: Vocabulary): Argument;
  /** @param args the prepared arguments */
  bind(args: readonly Argument[], vocabulary: Vocabulary): (scope: Scope) => boolean;
}

type Ranges = readonly Range[];

function fact(reads: BuiltIn['reads'], test: (scope: Scope) => boolean): BuiltIn {
  return { reads, min: 0, max: 0, prepare: String, bind: () => test };
}

function grants(kind: 'role' | 'authority', quantity: 'one' | 'any' | 'all'): BuiltIn<string> {
  return {
    reads: 'identity',
    min: 1,
    max: quantity === 'one' ? 1 : Infinity,
    prepare(name, { rolePrefix }) {
      if (!name) throw new Mistake(`the ${kind} is empty. Name one.`);
      return roleAuthority(name, kind === 'role' ? rolePrefix : '');
    },
    bind: quantity === 'all' ? holdsAll : holdsAny,
  };
}

function holdsAny(names: readonly string[]): (scope: Scope) => boolean {
  return ({ identity }) => {
    if (identity) for (const name of names) if (identity.granted.has(name)) return true;
    return false;
  };
}

function holdsAll(names: readonly string[]): (scope: Scope) => boolean {
  return ({ identity }) =>
    identity !== undefined && names.every((name) => identity.granted.has(name));
}

function known(client: Address | undefined): Address {
  return client ?? deny('the client address is unknown');
}

function comesFrom(lists: readonly Ranges[]): (scope: Scope) => boolean {
  return (scope) => inAny(known(scope.origin.client), lists);
}

/** The lists are not joined, since many rules may name one large network. */
function inAny(client: Address, lists: readonly Ranges[]): boolean {
  for (const ranges of lists) if (inRanges(client, ranges)) return true;
  return false;
}

function addresses(min: number, max: number, bind: BuiltIn<Ranges>['bind']): BuiltIn<Ranges> {
  return {
    reads: 'address',
    min,
    max,
    prepare: (text, { networks }) => parseRanges(text, networks),
    bind,
  };
}

function oneOf(prepare: (text: string) => string, read: (scope: Scope) => string): BuiltIn<string> {
  return {
    reads: 'host',
    min: 1,
    max: Infinity,
    prepare,
    bind: (names) => (scope) => names.includes(read(scope)),
  };
}

export const BUILT_INS = new Map<string, BuiltIn>(
  Object.entries({
    hasRole: grants('role', 'one'),
    hasAnyRole: grants('role', 'any'),
    hasAllRoles: grants('role', 'all'),
    hasAuthority: grants('authority', 'one'),
    hasAnyAuthority: grants('authority', 'any'),
    hasAllAuthorities: grants('authority', 'all'),
    isAnonymous: fact('identity', ({ identity }) => identity === undefined),
    isAuthenticated: fact('identity', ({ identity }) => identity !== undefined),
    isRememberMe: fact('identity', ({ identity }) => identity?.rememberMe === true),
    isFullyAuthenticated: fact('identity', ({ identity }) => identity?.rememberMe === false),
    permitAll: fact('nothing', () => true),
    denyAll: fact('nothing', () => false),
    hasIpAddress: addresses(1, 1, comesFrom),
    hasAnyIpAddress: addresses(1, Infinity, comesFrom),
    hasAnyIpAddressBehindProxy: addresses(2, Infinity, ([proxies, ...lists]) => {
      return ({ origin }) => inAny(known(clientBehind(origin, proxies!)), lists);
    }),
    isCompanyInternal: addresses(0, 0, (_, { networks }) =>
      comesFrom([parseRanges('internal', networks)]),
    ),
    isSecure: fact('protocol', ({ origin }) => origin.secure),
    hasSubdomain: oneOf(
      (text) => parseTenantId(parseHostName(text)),
      ({ tenant }) => tenant.id,
    ),
    hasHost: oneOf(parseHostName, ({ origin }) => origin.host),
  }),
);

/** The functions that can be written as a property, as in Spring. */
export const BARE_FORMS = new Map(
  Object.entries({
    permitAll: 'permitAll',
    denyAll: 'denyAll',
    anonymous: 'isAnonymous',
    authenticated: 'isAuthenticated',
    rememberMe: 'isRememberMe',
    fullyAuthenticated: 'isFullyAuthenticated',
  }),
);

export const VALUES = new Map<string, Evaluate>(
  Object.entries({
    principal: ({ identity }) => identity?.principal ?? null,
    authentication: ({ identity }) => ({
      name: identity?.user.username ?? null,
      authorities: identity?.user.authorities ?? [],
      principal: identity?.principal ?? null,
      strategy: identity?.strategy ?? null,
    }),
    tenant: ({ tenant }) => tenant,
    request: ({ method, path, origin }) => ({
      method,
      // Without its trailing slash, which changes nothing for a rule.
      path: `/${path.segments.join('/')}`,
      host: origin.host,
      ip: origin.client?.text,
    }),
  } satisfies Record<string, Evaluate>),
);

export function isReserved(name: string): boolean {
  const others = ['hasPermission', 'returnObject', 'filterObject', 'T', 'new'];
  return BUILT_INS.has(name) || BARE_FORMS.has(name) || VALUES.has(name) || others.includes(name);
}
