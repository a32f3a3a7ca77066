import type { UserRecord } from '../../../accounts/account.js';
import { inSlices, isDue, type Steps } from '../../../base/steps.js';
import { keysOf } from '../../../validation/records.js';
import { isSameData } from '../../../validation/same-data.js';
import { changingUser } from '../../user-records.js';
import { refusal, refusalOf } from '../../validate.js';
import type { UserChange, UserRecords } from '../../writer.js';
import {
  editGroups,
  editPasswords,
  rolesOf,
  unsupportedKey,
  type Wanted,
} from '../apache/edits.js';
import { editYaml } from '../yaml/edits.js';
import { block } from '../yaml/spelling.js';
import type { Draft, Files, Contents } from './files.js';

// Every draft is read back before it is used, so no name or value can turn into structure.

type Values = Record<string, unknown>;

const UNSAFE =
  'this change cannot be made safely, so nothing was written. The format cannot hold a name or a ' +
  'value, or the file shares the record by an anchor. Edit it by hand.';

function isApache({ all }: Files): boolean {
  return all.some(({ role }) => role !== 'users');
}

/** Throws if the files have errors, which an edit could only make harder to mend. */
async function readUsers(files: Files): Promise<UserRecords> {
  const { users, errors } = await files.contents();
  if (errors.length > 0) throw refusalOf(files.id, errors);
  return users as UserRecords;
}

/** The users that a write replaces. Broken files may be written anew, unless `credentials` would go. */
export async function replacedUsers(files: Files): Promise<UserRecords> {
  const { users, errors } = await files.contents();
  if (typeof users.credentials === 'string') {
    const message =
      'these credentials belong to no user, and would be lost. Indent them under theirs.';
    throw refusal(files.id, ['users', 'credentials'], message);
  }
  return errors.length === 0 || files.text('users').includes('credentials') ? readUsers(files) : {};
}

export async function draftAllUsers(
  files: Files,
  users: Record<string, UserRecord>,
): Promise<Draft[]> {
  if (isApache(files))
    return draftApache(files, { users: await inSlices(byName(users)), isChanged: () => true });
  return draftYaml(files, 'users', users, true);
}

/** Gives nothing if the change writes nothing. */
export async function draftUser(
  files: Files,
  name: string,
  isCaseless: boolean,
  change: UserChange,
): Promise<Draft[] | undefined> {
  const before = await readUsers(files);
  const changed = await inSlices(changingUser(files.id, before, name, isCaseless, change));
  if (!changed) return undefined;
  const { users: after, key } = changed;
  if (!isApache(files)) return draftYaml(files, 'users', after, false);
  return draftApache(files, {
    users: await inSlices(byName(after)),
    isChanged: (other) => other === key,
  });
}

function* byName(users: Values): Steps<Map<string, UserRecord>> {
  const named = new Map<string, UserRecord>();
  for (const name of keysOf(users)) {
    if (isDue()) yield;
    named.set(name, users[name] as UserRecord);
  }
  return named;
}

/** @param mayRewrite whether the file may be written anew, where it is broken or an edit would not do */
export async function draftYaml(
  files: Files,
  role: 'tenant' | 'users',
  after: Values,
  mayRewrite: boolean,
): Promise<Draft[]> {
  const valuesIn = ({ own, users }: Contents): Values => (role === 'tenant' ? own : users);
  const before = await files.contents();
  const ways = [
    ...(before.errors.length > 0
      ? []
      : [editYaml(files.text(role), before.root, valuesIn(before), after)]),
    ...(mayRewrite ? [block(after, '')] : []),
  ];
  let errors: Contents['errors'] = [];
  for (const way of ways) {
    const drafts = await files.draft(role, await inSlices(way));
    const read = await files.parse(drafts);
    errors = read.errors;
    if (errors.length === 0 && (await inSlices(isSameData(valuesIn(read), after)))) return drafts;
  }
  if (mayRewrite && errors.length > 0) throw refusalOf(files.id, errors);
  throw refusal(files.id, role === 'tenant' ? [] : ['users'], UNSAFE);
}

async function draftApache(files: Files, wanted: Wanted): Promise<Draft[]> {
  await inSlices(refuseUnsupported(files.id, wanted));
  const passwords = await files.draft(
    'htpasswd',
    await inSlices(editPasswords(files.text('htpasswd'), wanted)),
  );
  const groups = await files.draft(
    'htgroup',
    await inSlices(editGroups(files.text('htgroup'), wanted)),
  );
  // Where files go one by one, a new user must not be let in with the groups of an earlier namesake.
  const drafts = [...groups, ...passwords];
  const { users, errors } = await files.parse(drafts);
  if (errors.length === 0 && (await inSlices(holds(users, wanted)))) return drafts;
  throw refusal(files.id, ['users'], UNSAFE);
}

function* refuseUnsupported(id: string, wanted: Wanted): Steps<void> {
  for (const [name, record] of wanted.users) {
    if (isDue()) yield;
    const key = wanted.isChanged(name) && unsupportedKey(record);
    if (!key) continue;
    const message =
      'with htpasswd, each user has a password and roles, and nothing else. Move the users to users.yaml, ' +
      'which takes the same hashes, and remove htpasswd and htgroup.';
    throw refusal(id, ['users', name, key], message);
  }
}

function* holds(read: Values, { users }: Wanted): Steps<boolean> {
  const facts = (record?: UserRecord): string =>
    JSON.stringify([record?.password, rolesOf(record).sort()]);
  const names = keysOf(read);
  for (const name of names) {
    if (isDue()) yield;
    if (!users.has(name) || facts(read[name] as UserRecord) !== facts(users.get(name)))
      return false;
  }
  return names.length === users.size;
}
