// An API token is tg_, its owner's name in base64url, _, and 256 random bits. The record keeps a digest of it.
import { hash, randomBytes } from 'node:crypto';
import { isUsername, type Account } from '../../accounts/account.js';
import { readCredentials, type StoredToken } from '../../accounts/credentials.js';
import type { Claims, Roles } from '../../accounts/roles.js';
import { roleAuthority } from '../../base/user.js';

export const TOKEN_PREFIX = 'tg_';
const TOKEN = /^tg_([\w-]{2,1024})_[\w-]{43}$/;
const DAY_MS = 86_400_000;

export interface TokenTerms extends Pick<StoredToken, 'name' | 'roles' | 'byPassword'> {
  readonly days: number;
  readonly id?: string | undefined;
}

export function newTokenId(): string {
  return randomBytes(9).toString('base64url');
}

export function makeToken(
  tenant: string,
  owner: Account,
  { days, id = newTokenId(), ...terms }: TokenTerms,
): { token: string; stored: StoredToken } {
  const parts = [Buffer.from(owner.username), randomBytes(32)];
  const token = TOKEN_PREFIX + parts.map((part) => part.toString('base64url')).join('_');
  const createdAt = Date.now();
  const stored = {
    id,
    ...terms,
    createdAt,
    expiresAt: createdAt + days * DAY_MS,
    digest: digestOf(tenant, token),
    seal: digestOf(id, owner.password),
  };
  return { token, stored };
}

export function isWellFormed(token: string): boolean {
  return TOKEN.test(token);
}

/** Whose record to look in. It proves nothing. */
export function ownerOfToken(token: string): string | undefined {
  const name = Buffer.from(TOKEN.exec(token)?.[1] ?? '', 'base64url').toString();
  return isUsername(name) ? name : undefined;
}

/** Those that were made under the owner's present password, expired ones included. */
export function tokensOf(tenant: string, owner: Account): StoredToken[] {
  const { tokens = [] } = readCredentials(owner.credentials, tenant);
  return tokens.filter(({ id, seal }) => seal === digestOf(id, owner.password));
}

export function findToken(tenant: string, owner: Account, token: string): StoredToken | undefined {
  const wanted = digestOf(tenant, token);
  return tokensOf(tenant, owner).find(({ digest }) => digest === wanted);
}

export function hasExpired({ expiresAt }: Pick<StoredToken, 'expiresAt'>): boolean {
  return !(Date.now() < expiresAt);
}

/** The roles that a token of this user can have: their own, and those below them in the hierarchy. */
export function rolesOnOffer(roles: Roles, owner: Claims): string[] {
  const { prefix } = roles;
  return [...roles.grantedTo({ ...owner, authorities: [] })].map((authority) => {
    const bare = authority.slice(prefix.length);
    return roleAuthority(bare, prefix) === authority ? bare : authority;
  });
}

/** Those of the chosen roles that the owner has. */
export function rolesInForce(roles: Roles, owner: Claims, chosen: readonly string[]): string[] {
  const held = roles.grantedTo({ ...owner, authorities: [] });
  return chosen.filter((role) => held.has(roleAuthority(role, roles.prefix)));
}

/** The owner as the holder of a token is: with fewer roles, and no stored authority. */
export function holderOf(roles: Roles, owner: Claims, chosen = owner.roles): Claims {
  const { username, email, name, attributes } = owner;
  const held = rolesInForce(roles, owner, chosen);
  return { username, email, name, attributes, roles: held, authorities: [] };
}

function digestOf(...terms: (string | undefined)[]): string {
  return hash('sha256', JSON.stringify(terms), 'base64url');
}
