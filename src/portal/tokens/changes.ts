import type { Account } from '../../accounts/account.js';
import { readCredentials, type StoredToken } from '../../accounts/credentials.js';
import { isDisplayName } from '../../accounts/names.js';
import {
  hasExpired,
  makeToken,
  rolesInForce,
  tokensOf,
  type TokenTerms,
} from '../../authentication/token/tokens.js';
import { mailTo, type Letter } from '../mail/letters.js';
import type { Site } from '../site.js';

export const DEFAULT_DAYS = 90;
export const MAX_DAYS = 365;
export const MAX_NAME_LENGTH = 64;
export const MAX_TOKENS = 20;
/** Tokens with many roles must leave room in `credentials` for links and second factors. */
const MAX_BYTES = 24_000;

const CREATED: Letter = {
  subject: 'tokenCreatedSubject',
  body: 'tokenCreatedMail',
  end: 'notYouMailEnd',
};

/** Why no token was made. Each is the key of a sentence. */
export type Objection = 'badTokenName' | 'badTokenDays' | 'badTokenRoles' | 'tooManyTokens';

export interface NewToken {
  readonly token: string;
  readonly expiresAt: number;
}

/**
 * Gives nothing if there is no such enabled user, or `isStillAllowed` said no.
 * @param isStillAllowed is asked in the same atomic step as the write
 */
export async function createToken(
  site: Site,
  username: string,
  wanted: TokenTerms,
  isStillAllowed: (owner: Account) => boolean = () => true,
): Promise<NewToken | Objection | undefined> {
  const { runtime, tenant } = site;
  const terms = { ...wanted, name: wanted.name.trim(), roles: [...new Set(wanted.roles)] };
  const { name, days, roles } = terms;
  if (!isDisplayName(name) || name.length > MAX_NAME_LENGTH) return 'badTokenName';
  if (!Number.isInteger(days) || days < 1 || days > MAX_DAYS) return 'badTokenDays';

  let result: NewToken | Objection | undefined;
  const account = await tenant.members!.change(username, (owner) => {
    result = undefined;
    if (!owner.enabled || !isStillAllowed(owner)) return undefined;
    const { token, stored } = makeToken(tenant.id, owner, terms);
    const tokens = [...tokensOf(tenant.id, owner).filter((each) => !hasExpired(each)), stored];
    if (rolesInForce(tenant.roles, owner, roles).length < roles.length) result = 'badTokenRoles';
    else if (!fit(tokens)) result = 'tooManyTokens';
    if (result) return undefined;
    result = { token, expiresAt: stored.expiresAt };
    return { credentials: { ...readCredentials(owner.credentials, tenant.id), tokens } };
  });
  if (!account) return typeof result === 'string' ? result : undefined;
  runtime.emit({ type: 'token-created', tenant: tenant.id, username: account.username }, site.ctx);
  void mailTo(site, account, CREATED);
  return result;
}

/**
 * Says whether there is such a user.
 * @param id without it, all of the user's tokens go
 */
export async function revokeTokens(site: Site, username: string, id?: string): Promise<boolean> {
  const { runtime, tenant } = site;
  let revoked = 0;
  const account = await tenant.members!.change(username, (owner) => {
    const { tokens = [], ...rest } = readCredentials(owner.credentials, tenant.id);
    const kept = tokens.filter((each) => id !== undefined && each.id !== id);
    revoked = tokens.length - kept.length;
    if (revoked === 0) return {};
    return { credentials: kept.length > 0 ? { ...rest, tokens: kept } : rest };
  });
  if (!account) return false;
  for (; revoked > 0; revoked--)
    runtime.emit(
      { type: 'token-revoked', tenant: tenant.id, username: account.username },
      site.ctx,
    );
  return true;
}

function fit(tokens: readonly StoredToken[]): boolean {
  return tokens.length <= MAX_TOKENS && Buffer.byteLength(JSON.stringify(tokens)) <= MAX_BYTES;
}
