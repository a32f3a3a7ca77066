// Which users stay while a user file has errors. An earlier version must not stand in for such a file:
// the edit that broke it may also have removed a user, changed a password or taken a role away.
import { isUsername, readingAccount, USER_KEYS } from '../../accounts/account.js';
import { isDue, type Steps } from '../../base/steps.js';
import { Field, isPlainObject } from '../../validation/field.js';
import { isError } from '../../validation/findings.js';
import { closingKeys } from '../../validation/keys.js';
import { didYouMean } from '../../validation/messages.js';
import { keysOf } from '../../validation/records.js';
import { HTGROUP, isStray, linesOf, membersOf } from './apache/read.js';
import { MAX_KEYS, MAX_VALUES } from './limits.js';
import type { TenantFile } from './tenant-file.js';
import { readTree } from './yaml/tree.js';
import { ValueReader } from './yaml/values.js';
import { USERS_TYPING } from './yaml/index.js';

/** A name and its record, in the order of the file. */
export type Entry = readonly [name: string, record: unknown];

/** Stands for a record that cannot be read. */
const BROKEN = Symbol('broken');
const LOCKING_KEYS = closingKeys(USER_KEYS);

/** Stands in for a user who is out. With no record at all, a provider could let that name in. */
export const LOCKED_OUT = Object.freeze({ enabled: false });

/** Whether an entry with a mistake is probably a line of the record above that lost its indentation. */
function isStrayLine(name: string, record: unknown): boolean {
  if (LOCKING_KEYS.includes(name) || !/^[\p{L}\p{N}_]/u.test(name)) return true;
  return record !== null && !isPlainObject(record) && didYouMean(name, LOCKING_KEYS) !== '';
}

/** The entries of users.yaml. One that has a mistake, or a stray line after it, is locked out. */
export function* soundEntries({ value, text, spoiled }: TenantFile): Steps<Entry[]> {
  const judged = value === undefined ? undefined : yield* judging(yield* entriesOf(value, spoiled));
  // An object puts names such as 1001 first, so only the text tells whom a stray line follows.
  return (judged?.hasStrays === false ? judged : yield* judging(yield* readingApart(text))).entries;
}

function* judging(all: readonly Entry[]): Steps<{ entries: Entry[]; hasStrays: boolean }> {
  const records = new Map<string, unknown>();
  let above: string | undefined;
  let hasStrays = false;
  for (const [key, record] of all) {
    yield;
    const name = key.normalize();
    const field = new Field(record ?? {});
    const account = record === BROKEN ? undefined : yield* readingAccount(field, name);
    const isSound = account !== undefined && !field.findings.some(isError);
    // The keys after `roles:` make a sound record of it, but one with no password.
    const isStray = !(isSound && account.password) && isStrayLine(name, record);
    if (isStray && above !== undefined) records.set(above, LOCKED_OUT);
    hasStrays ||= isStray;
    if (!isUsername(key)) continue;
    records.set(name, isSound && !records.has(name) ? record : LOCKED_OUT);
    // A line such as `note: text` starts no record, so a stray line after it is still the user's.
    if (!isStray && typeof record !== 'string') above = name;
  }
  return { entries: [...records], hasStrays };
}

function* entriesOf(users: unknown, spoiled: ReadonlySet<string> | undefined): Steps<Entry[]> {
  const entries: Entry[] = [];
  if (!isPlainObject(users)) return entries;
  for (const name of keysOf(users)) {
    entries.push([name, spoiled?.has(name) ? BROKEN : users[name]]);
    if (isDue()) yield;
  }
  return entries;
}

/** Reads each entry of a file that is not valid YAML as if it stood alone, but with the anchors before it. */
function* readingApart(text: string): Steps<Entry[]> {
  const entries: Entry[] = [];
  const reader = new ValueReader(text, USERS_TYPING);
  let values = 0;
  for (const part of partsOf(text)) {
    yield;
    if (part === undefined) continue;
    const { root, mistakes, size } = yield* readTree(part);
    if ((values += size) > MAX_VALUES || entries.length > MAX_KEYS) return [];
    if (mistakes.length === 0 && root?.kind === 'map' && !part.includes('\uFFFD')) {
      for (const entry of yield* entriesOf(yield* reader.read(root, []), reader.spoiled))
        entries.push(entry);
    } else {
      const [, double, single, keyed, bare] = /^ *(?:"(.*?)"|'(.*?)'|(.*?) *:|(\S*))/.exec(
        part.slice(0, 1000),
      )!;
      entries.push([double ?? single ?? keyed ?? bare!, BROKEN]);
    }
  }
  return entries;
}

/** Cuts before each line that is indented no deeper than the first. Nothing marks a place to pause. */
function* partsOf(text: string): Generator<string | undefined> {
  const content = /( *)[^\s#]/y;
  let [start, indent] = [-1, Infinity];
  for (let at = 0; at < text.length; at = text.indexOf('\n', at) + 1 || text.length) {
    if (isDue()) yield undefined;
    content.lastIndex = at;
    const depth = content.exec(text)?.[1]!.length;
    if (depth === undefined || depth > indent || (start < 0 && text.startsWith('---', at)))
      continue;
    if (start >= 0) yield text.slice(start, at);
    [start, indent] = [at, depth];
  }
  if (start >= 0) yield text.slice(start);
}

export interface Groups {
  readonly byUser: ReadonlyMap<string, readonly string[]>;
  /** Whether a user's groups cannot be told. Giving too few is no safer: a rule may say "not hasRole". */
  isUnclear(name: string): boolean;
}

/**
 * The groups in a broken htgroup. Someone whom a faulty line names keeps that group if they had it and
 * stand before any #, and is otherwise unclear.
 */
export function* soundGroups(
  { text }: TenantFile,
  had: (name: string, group: string) => boolean,
): Steps<Groups | undefined> {
  const { value } = yield* HTGROUP.parsing(text);
  if (!value) return undefined;
  const byUser = value as Map<string, string[]>;
  const unclear = new Set<string>();
  for (const line of linesOf(text)) {
    if (isDue()) yield;
    if (!line) continue;
    let isFaulty = line.name === '' || line.name.includes('\uFFFD');
    for (const { raw } of membersOf(line.rest)) {
      isFaulty ||= isStray(raw);
      if (isDue()) yield;
    }
    if (!isFaulty) continue;
    let group = line.name;
    let isComment = false;
    for (const [word, quoted] of line.rest.matchAll(/["']([^"']*)["']|#|[^\s,#]+/g)) {
      const name = (quoted ?? word).normalize();
      isComment ||= word === '#';
      // Without a colon, the first word is probably the group.
      if (group === '') group = name;
      if (isComment || !had(name, group)) unclear.add(name);
      else if (!byUser.get(name)?.includes(group))
        byUser.set(name, [...(byUser.get(name) ?? []), group]);
      if (unclear.size > MAX_KEYS) return undefined;
      if (isDue()) yield;
    }
  }
  // In a legacy encoding, a name that is not ASCII could be anyone's.
  const isGarbled = text.includes('\uFFFD');
  return { byUser, isUnclear: (name) => unclear.has(name) || (isGarbled && /[^ -~]/.test(name)) };
}
