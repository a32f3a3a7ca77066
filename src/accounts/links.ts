// A link's token is the user's name in base64url, a dot, and 256 random bits. The record keeps a digest of it.
import { hash, randomBytes } from 'node:crypto';
import { isUsername, type Account } from './account.js';
import { readCredentials, type LinkKind, type StoredLink } from './credentials.js';

const HOUR = 3_600_000;
const LIFE_MS: Record<LinkKind, number> = { invitation: 7 * 24 * HOUR, reset: HOUR };
const TOKEN = /^([\w-]{2,1024})\.[\w-]{43}$/;
/**
 * A hash that we cannot check, which a reset replaces. Anything shorter, such as `*`, stands for no
 * password in an app's table, and a leading `!` is how Django and `passwd -l` bar one.
 */
const FOREIGN_HASH = /^[^!].{12}/;

/** No reset gives anyone a first password, and no invitation replaces one. */
export function mayHaveLink(
  { enabled, password = '', hash: usable }: Account,
  kind: LinkKind,
): boolean {
  if (kind === 'invitation') return enabled && password === '';
  return enabled && (usable !== undefined || FOREIGN_HASH.test(password));
}

export function makeLink(
  tenant: string,
  account: Account,
  kind: LinkKind,
): { token: string; link: StoredLink } {
  const parts = [Buffer.from(account.username), randomBytes(32)];
  const token = parts.map((part) => part.toString('base64url')).join('.');
  const expiresAt = Date.now() + LIFE_MS[kind];
  return { token, link: { kind, expiresAt, digest: digestOf(tenant, account, token) } };
}

/** Whose record to look in. It proves nothing. */
export function ownerOfLink(token: string): string | undefined {
  const name = Buffer.from(TOKEN.exec(token)?.[1] ?? '', 'base64url').toString();
  return isUsername(name) ? name : undefined;
}

/** What the token is good for, if anything. */
export function kindOfLink(tenant: string, account: Account, token: string): LinkKind | undefined {
  const link = account.enabled ? readCredentials(account.credentials, tenant).link : undefined;
  if (!link || !(Date.now() < link.expiresAt) || !mayHaveLink(account, link.kind)) return undefined;
  return link.digest === digestOf(tenant, account, token) ? link.kind : undefined;
}

/** It covers all that the link would hand over, so a change to any of that voids it. */
function digestOf(tenant: string, account: Account, token: string): string {
  const { username, password, email, roles, authorities } = account;
  const terms = [
    tenant,
    token,
    username,
    password,
    email,
    roles.toSorted(),
    authorities.toSorted(),
  ];
  return hash('sha256', JSON.stringify(terms), 'base64url');
}
