// Links and tokens are bound to their user's record, so a change voids them. Dropping them keeps them void when it is undone.

import { isDeepStrictEqual } from 'node:util';
import type { UserRecord } from './account.js';
import {
  faultOfCredentials,
  readCredentials,
  writeCredentials,
  type Credentials,
} from './credentials.js';

/** What a user's credentials depend on. An `Account` is one, and so is a record. */
type Standing = {
  readonly [Key in 'password' | 'email' | 'roles' | 'authorities' | 'enabled']?:
    UserRecord[Key] | null | undefined;
};

/** The credentials that outlast a change to their user. Gives the same object if all do. */
export function outlasting(
  credentials: Credentials,
  before: Standing,
  after: Standing,
): Credentials {
  const voidsLink = !isDeepStrictEqual(termsOf(before), termsOf(after));
  const voidsTokens = !isDeepStrictEqual(accessOf(before), accessOf(after));
  let kept = credentials;
  if (voidsLink && kept.link) kept = { ...kept, link: undefined };
  if (voidsTokens && kept.tokens) kept = { ...kept, tokens: undefined };
  const isNewPassword = (before.password ?? null) !== (after.password ?? null);
  return isNewPassword ? withoutPasskeySeals(kept) : kept;
}

/** The passkeys stay second factors, and lose the right to sign in alone. */
function withoutPasskeySeals(credentials: Credentials): Credentials {
  const { factors } = credentials;
  if (!factors?.passkeys?.some(({ seal }) => seal !== undefined)) return credentials;
  const passkeys = factors.passkeys.map((each) => ({ ...each, seal: undefined }));
  return { ...credentials, factors: { ...factors, passkeys } };
}

/** A record that replaces a stored one, without what lapses. Unreadable credentials stay as they are. */
export function withoutLapsed(tenant: string, before: UserRecord, after: UserRecord): UserRecord {
  if (!after.credentials || faultOfCredentials(after.credentials, tenant)) return after;
  const old = readCredentials(after.credentials, tenant);
  const kept = outlasting(old, before, after);
  if (kept === old) return after;
  const record = { ...after, credentials: writeCredentials(kept, tenant) ?? undefined };
  if (record.credentials === undefined) delete record.credentials;
  return Object.freeze(record);
}

function accessOf({ password, enabled }: Standing): unknown[] {
  return [password ?? null, enabled ?? true];
}

function termsOf(user: Standing): unknown[] {
  const sorted = (names: Standing['roles']): string[] => [names ?? []].flat().sort();
  return [accessOf(user), user.email ?? null, sorted(user.roles), sorted(user.authorities)];
}
