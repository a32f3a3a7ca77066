import { roleAuthority } from '../base/user.js';
import type { Address } from '../request/address.js';
import { parseHostName, parseTenantId } from '../request/host.js';
import { clientBehind } from '../request/origin.js';
import { inRange } from '../request/range.js';
import { inRanges, parseRanges, type Range } from '../request/ranges.js';
import { Mistake } from '../validation/findings.js';
import { fact, type BuiltIn, type Sense, type Test } from './built-in.js';
import type { Evaluate, Scope } from './scope.js';
import { deny } from './values.js';

type Ranges = readonly Range[];

function grants(kind: 'role' | 'authority', quantity: 'one' | 'any' | 'all'): BuiltIn<string> {
  return {
    reads: 'authorities',
    means: { is: 'granted', kind, needsAll: quantity === 'all' },
    takes: 'string',
    min: 1,
    max: quantity === 'one' ? 1 : Infinity,
    prepare(name: string, { rolePrefix }) {
      if (!name) throw new Mistake(`the ${kind} is empty. Name one.`);
      return roleAuthority(name, kind === 'role' ? rolePrefix : '');
    },
    bind: quantity === 'all' ? holdsAll : holdsAny,
  };
}

function holdsAny(names: readonly string[]): Test {
  return ({ identity }) => {
    if (identity) for (const name of names) if (identity.granted.has(name)) return true;
    return false;
  };
}

function holdsAll(names: readonly string[]): Test {
  return ({ identity }) =>
    identity !== undefined && names.every((name) => identity.granted.has(name));
}

function known(client: Address | undefined): Address {
  return client ?? deny('the client address is unknown');
}

function comesFrom(lists: readonly Ranges[]): Test {
  if (lists.length === 1 && lists[0]!.length === 1) return comesFromOne(lists[0]![0]!);
  return (scope) => inAny(known(scope.origin.client), lists);
}

/** The usual case, in which a request has no lists to fetch from memory. */
function comesFromOne(range: Range): Test {
  return (scope) => inRange(known(scope.origin.client), range);
}

/** The lists are not joined, since many rules may name one large network. */
function inAny(client: Address, lists: readonly Ranges[]): boolean {
  for (const ranges of lists) if (inRanges(client, ranges)) return true;
  return false;
}

function addresses(
  means: Sense,
  min: number,
  max: number,
  bind: BuiltIn<Ranges>['bind'],
): BuiltIn<Ranges> {
  return {
    reads: 'address',
    means,
    takes: 'string',
    min,
    max,
    prepare: (text: string, { networks }) => parseRanges(text, networks),
    bind,
  };
}

function oneOf(
  is: 'host' | 'tenant',
  prepare: (text: string) => string,
  read: (scope: Scope) => string,
): BuiltIn<string> {
  return {
    reads: 'host',
    means: { is },
    takes: 'string',
    min: 1,
    max: Infinity,
    prepare,
    bind: (names) => (scope) => names.includes(read(scope)),
  };
}

function callerIs(...among: Extract<Sense, { is: 'caller' }>['among']): BuiltIn {
  const anonymous = among.includes('anonymous');
  const remembered = among.includes('remembered');
  const full = among.includes('full');
  return fact('session', { is: 'caller', among }, ({ identity }) => {
    if (!identity) return anonymous;
    return identity.rememberMe ? remembered : full;
  });
}

function constant(value: boolean): BuiltIn {
  return fact('nothing', { is: 'constant', value }, () => value);
}

/** No app can register these names. The list is closed, since an app may already use any other. */
const RESERVED: Record<string, BuiltIn> = {
  hasRole: grants('role', 'one'),
  hasAnyRole: grants('role', 'any'),
  hasAllRoles: grants('role', 'all'),
  hasAuthority: grants('authority', 'one'),
  hasAnyAuthority: grants('authority', 'any'),
  hasAllAuthorities: grants('authority', 'all'),
  isAnonymous: callerIs('anonymous'),
  isAuthenticated: callerIs('remembered', 'full'),
  isRememberMe: callerIs('remembered'),
  isFullyAuthenticated: callerIs('full'),
  permitAll: constant(true),
  denyAll: constant(false),
  hasIpAddress: addresses({ is: 'address' }, 1, 1, comesFrom),
  hasAnyIpAddress: addresses({ is: 'address' }, 1, Infinity, comesFrom),
  hasAnyIpAddressBehindProxy: addresses(
    { is: 'address-behind-proxy' },
    2,
    Infinity,
    ([proxies, ...lists]) => {
      return ({ origin }) => inAny(known(clientBehind(origin, proxies!)), lists);
    },
  ),
  isCompanyInternal: addresses({ is: 'address', network: 'internal' }, 0, 0, (_, { networks }) =>
    comesFrom([parseRanges('internal', networks)]),
  ),
  isSecure: fact('protocol', { is: 'secure' }, ({ origin }) => origin.secure),
  hasSubdomain: oneOf(
    'tenant',
    (text) => parseTenantId(parseHostName(text)),
    ({ tenant }) => tenant.id,
  ),
  hasHost: oneOf('host', parseHostName, ({ origin }) => origin.host),
};

const SIGNED_IN_WITHIN: BuiltIn<number> = {
  reads: 'session',
  means: { is: 'recent-sign-in' },
  takes: 'number',
  min: 1,
  max: 1,
  prepare(minutes: number) {
    if (minutes > 0 && minutes < Infinity) return minutes;
    throw new Mistake('give a number of minutes above 0.');
  },
  bind:
    ([minutes]) =>
    ({ identity }) => {
      const time = identity?.rememberMe === false ? identity.provedAt : undefined;
      return time !== undefined && Date.now() - time <= minutes! * 60_000;
    },
};

/** A new function gets its row here, beside the reserved ones. An app's function of that name wins. */
export const BUILT_INS = new Map<string, BuiltIn>(
  Object.entries({
    ...RESERVED,
    isMultiFactor: fact(
      'session',
      { is: 'multi-factor' },
      ({ identity }) => identity?.rememberMe === false && identity.multiFactor === true,
    ),
    signedInWithin: SIGNED_IN_WITHIN,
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
  return (
    Object.hasOwn(RESERVED, name) ||
    BARE_FORMS.has(name) ||
    VALUES.has(name) ||
    others.includes(name)
  );
}
