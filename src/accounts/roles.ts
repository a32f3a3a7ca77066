import { memo } from '../base/memo.js';
import { roleAuthority, type Identity, type Proof, type User } from '../base/user.js';
import type { Hierarchy } from './hierarchy.js';

/** What a user record or a strategy says of a user. */
export interface Claims {
  readonly username: string;
  readonly email?: string | undefined;
  readonly name?: string | undefined;
  readonly roles: readonly string[];
  readonly authorities: readonly string[];
  readonly attributes: Readonly<Record<string, unknown>>;
}

/** What a user has been given, in a record that may not have been checked. */
export type Holdings = Partial<Pick<Claims, 'roles' | 'authorities'>>;

/** Whether a write may go ahead, by the user as the store has them at that moment. */
export type OnlyIf = (user: Holdings) => boolean;

type Grants = Pick<Identity, 'granted'> & Pick<User, 'roles' | 'authorities'>;

const MAX_SHARED_GRANTS = 100;
const MAX_COMMON_SIZE = 50;
const MAX_COMMON_LENGTH = 500;

/** Tenants of one app have its roles in common. Grants are fixed by their names, so they can share them. */
const commonGrants = memo<Grants>(1000);

/** A tenant's role hierarchy, held as authorities. */
export class Roles {
  private grants: Map<string, Grants> | undefined;

  constructor(
    readonly below: Hierarchy,
    readonly prefix: string,
  ) {}

  /** These authorities and all that they imply. */
  expand(authorities: Iterable<string>): Set<string> {
    const granted = new Set(authorities);
    for (const authority of granted) {
      for (const lower of this.below.get(authority) ?? []) granted.add(lower);
    }
    return granted;
  }

  grantedTo({ roles, authorities }: Claims): Set<string> {
    return this.expand([
      ...roles.map((role) => roleAuthority(role, this.prefix)),
      ...authorities.map((authority) => authority.normalize()),
    ]);
  }

  identify(
    claims: Claims,
    tenant: string,
    strategy: string,
    rememberMe: boolean,
    proof?: Proof,
  ): Identity {
    const { granted, roles, authorities } = this.grantsOf(claims);
    const { username, attributes, email, name } = claims;
    const principal = Object.freeze({ username, tenant, roles, authorities, attributes });
    const user =
      email || name
        ? Object.freeze({ ...principal, ...(email && { email }), ...(name && { name }) })
        : principal;
    const [multiFactor, provedAt] = [proof?.multiFactor === true, proof?.provedAt];
    return { user, principal, granted, strategy, rememberMe, multiFactor, provedAt };
  }

  /** Most users have one of a few sets of roles. Each set is kept once, not for every session and token. */
  private grantsOf(claims: Claims): Grants {
    const key = JSON.stringify([claims.roles, claims.authorities]);
    const known = (this.grants ??= new Map<string, Grants>()).get(key);
    if (known) return known;
    const granted = this.grantedTo(claims);
    const names = granted.size <= MAX_COMMON_SIZE && JSON.stringify([this.prefix, ...granted]);
    const make = (): Grants => grantsFrom(granted, this.prefix);
    const grants = names && names.length <= MAX_COMMON_LENGTH ? commonGrants(names, make) : make();
    if (this.grants.size < MAX_SHARED_GRANTS) this.grants.set(key, grants);
    return grants;
  }
}

function grantsFrom(granted: ReadonlySet<string>, prefix: string): Grants {
  const authorities = Object.freeze([...granted]);
  const roles = authorities
    .filter((authority) => authority.startsWith(prefix))
    .map((authority) => authority.slice(prefix.length));
  return { granted, authorities, roles: Object.freeze(roles) };
}
