import type { UserRecord } from '../accounts/account.js';
import { withoutLapsed } from '../accounts/lapse.js';
import { foldName } from '../accounts/names.js';
import { isDue, type Steps } from '../base/steps.js';
import { quote } from '../validation/messages.js';
import { keysOf, RecordBuilder } from '../validation/records.js';
import { refusal, type DefinitionError } from './validate.js';
import type { UserChange, UserQuery, UserRecords } from './writer.js';

// Work on all of a tenant's users at once. There may be 100,000, so each loop pauses.

export function isCaseless(definition: unknown): boolean {
  return (definition as { usernames?: unknown } | null | undefined)?.usernames === 'caseless';
}

/**
 * The stored name that a name means, or else the one that a new user would get.
 * @param stored names in any Unicode form. Those that fold to another name may be left out.
 */
export function* spellingOf(
  id: string,
  name: string,
  stored: readonly string[],
  caseless: boolean,
): Steps<string> {
  const folded = foldName(name);
  const alike: string[] = [];
  for (const key of stored) {
    if (isDue()) yield;
    if (key.normalize() === name) return key;
    if (caseless && foldName(key) === folded) alike.push(key);
  }
  if (alike.length > 1) throw namesAlike(id, alike[0]!, alike[1]!);
  if (caseless && folded === '') throw refusal(id, ['users'], 'the user name is only spaces.');
  return alike[0] ?? (caseless ? name.trim() : name);
}

function namesAlike(id: string, one: string, other: string): DefinitionError {
  const message = `${quote(one)} and ${quote(other)} are one name under "usernames: caseless". Remove one, by its exact spelling.`;
  return refusal(id, ['users', other], message);
}

export function* refusingNamesAlike(id: string, users: UserRecords): Steps<void> {
  const seen = new Map<string, string>();
  for (const name of keysOf(users)) {
    if (isDue()) yield;
    const folded = foldName(name);
    if (seen.has(folded)) throw namesAlike(id, seen.get(folded)!, name);
    seen.set(folded, name);
  }
}

export function* findingUser(
  id: string,
  users: UserRecords,
  name: string,
  caseless: boolean,
): Steps<{ key: string; record: UserRecord | undefined }> {
  const key = Object.hasOwn(users, name)
    ? name
    : yield* spellingOf(id, name, keysOf(users), caseless);
  return { key, record: Object.hasOwn(users, key) ? (users[key] ?? {}) : undefined };
}

/** These users with one of them changed, or nothing if the change writes nothing. */
export function* changingUser(
  id: string,
  users: UserRecords,
  name: string,
  caseless: boolean,
  change: UserChange,
): Steps<{ users: UserRecords; key: string } | undefined> {
  const { key, record: stored } = yield* findingUser(id, users, name, caseless);
  const record = change(stored, key.normalize());
  if (record === undefined) return undefined;
  const changed = new RecordBuilder<UserRecord>();
  let isFrozen = true;
  for (const other of keysOf(users)) {
    if (isDue()) yield;
    if (other !== key) isFrozen &&= Object.isFrozen(users[other]);
    if (other !== key || record) changed.set(other, users[other]!);
  }
  if (record) changed.set(key, Object.freeze(record));
  // A built record is trusted never to change, which the caller's own records may.
  return { users: isFrozen ? changed.finish() : { ...changed.finish() }, key };
}

/** A record that replaces a stored one, with the `credentials` of the stored one. */
export function withCredentialsOf(
  id: string,
  stored: UserRecord | undefined,
  record: UserRecord,
): UserRecord {
  if (!stored) return record;
  if (stored.credentials === record.credentials) return withoutLapsed(id, stored, record);
  const kept = { ...record, credentials: stored.credentials };
  if (kept.credentials === undefined) delete kept.credentials;
  return withoutLapsed(id, stored, Object.freeze(kept));
}

/** The users that replace the stored ones. Each who remains keeps their `credentials`. */
export function* keepingCredentials(
  id: string,
  stored: UserRecords,
  users: UserRecords,
  caseless: boolean,
): Steps<UserRecords> {
  const identity = (name: string): string => (caseless ? foldName(name) : name.normalize());
  const respelt = new Map<string, UserRecord>();
  for (const name of keysOf(stored)) {
    if (isDue()) yield;
    if (Object.hasOwn(users, name) || respelt.get(identity(name))?.credentials) continue;
    respelt.set(identity(name), stored[name]!);
  }
  const kept = new RecordBuilder<UserRecord>();
  for (const name of keysOf(users)) {
    if (isDue()) yield;
    const before = Object.hasOwn(stored, name) ? stored[name] : respelt.get(identity(name));
    kept.set(name, withCredentialsOf(id, before, users[name]!));
  }
  return kept.finish();
}

/** One page. It never sorts all the names, which would be one long pause. */
export function* pagingUsers(
  users: UserRecords,
  { search, after, limit }: UserQuery,
): Steps<[string, UserRecord][]> {
  const fits = (text: unknown): boolean =>
    typeof text === 'string' && foldName(text).includes(search);
  const start = after.normalize();
  let page: [string, UserRecord][] = [];
  let last: string | undefined;
  const trim = (): void => {
    page = page.sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, limit);
    last = page[limit - 1]?.[0];
  };
  for (const key of keysOf(users)) {
    if (isDue()) yield;
    const name = key.normalize();
    if (name <= start || (last !== undefined && name > last)) continue;
    const record = users[key] ?? {};
    if (search === '' || [name, record.email, record.name].some(fits)) page.push([name, record]);
    if (page.length === 2 * limit) trim();
  }
  trim();
  return page;
}
