import { TenantGuardError, wrapError, type Report } from '../base/errors.js';
import { inTime, type Eventually } from '../base/promises.js';
import { inSlices, isDue, type Steps } from '../base/steps.js';
import { holdsFewer, readingData } from '../validation/data.js';
import { Field, isPlainObject } from '../validation/field.js';
import { quote } from '../validation/messages.js';
import { keysOf } from '../validation/records.js';
import {
  isUsername,
  parseUsername,
  readAccount,
  type Account,
  type CredentialStore,
} from './account.js';
import type { Usernames } from './names.js';
import { DEFAULT_DECOY, type StoredHash } from './passwords/hashes.js';

const MAX_LOCKOUTS_NAMED = 10_000;
/** A record with more values than this is read in steps. */
const MANY_VALUES = 500;

/** One tenant's users. */
export interface Users {
  readonly usernames: Usernames;
  /** Every account by name, where the definition lists them. */
  readonly listed?: ReadonlyMap<string, Account>;
  /** Checked in place of an unknown user's hash, so that the answer takes as long. */
  readonly decoy: StoredHash;
  /** Rejects with an error of ours if the store fails. */
  find(username: string): Eventually<Account | undefined>;
}

export function isCredentialStore(users: unknown): users is Pick<CredentialStore, 'findUser'> {
  return typeof (users as Partial<CredentialStore> | null | undefined)?.findUser === 'function';
}

export function* readingUsers(
  field: Field,
  tenant: string,
  report: Report,
  usernames: Usernames,
): Steps<Users> {
  if (isCredentialStore(field.value))
    return new StoredUsers(field.value, tenant, report, usernames);
  const listed = new Map<string, Account>();
  const costs = new Map<string, number>();
  let decoy = DEFAULT_DECOY;
  let lockouts = 0;
  for (const key of field.keys()) {
    yield;
    const record = field.get(key);
    const username = new Field(key, record.findings, record).parse(parseUsername);
    const account =
      username === undefined ? undefined : yield* readingAccount(record, username, tenant);
    if (!account) continue;
    if (listed.has(account.username)) {
      record.fail(`the user ${quote(key)} appears twice, in two Unicode forms. Remove one.`, {
        onKey: true,
      });
    }
    listed.set(account.username, account);
    const { hash, lockout, damage } = account;
    if (damage && ++lockouts <= MAX_LOCKOUTS_NAMED)
      record.get('credentials').fail(damage, { severity: 'warning' });
    if (lockout && ++lockouts <= MAX_LOCKOUTS_NAMED)
      record.get('password').fail(lockout, { severity: 'warning' });
    if (!hash) continue;
    // The decoy has the most common cost.
    const count = (costs.get(hash.cost) ?? 0) + 1;
    if (count > (costs.get(decoy.cost) ?? 0)) decoy = hash;
    costs.set(hash.cost, count);
  }
  if (lockouts > MAX_LOCKOUTS_NAMED)
    field.fail(`${lockouts - MAX_LOCKOUTS_NAMED} more users are locked out.`, {
      severity: 'warning',
    });
  return new ListedUsers(listed, decoy, usernames);
}

/** As `readAccount`, for a record of any size. */
export function* readingAccount(
  field: Field,
  username: string,
  tenant?: string,
): Steps<Account | undefined> {
  const { value, findings } = field;
  if (!isPlainObject(value) || holdsFewer(value, MANY_VALUES))
    return readAccount(field, username, tenant);
  const rest: Record<string, unknown> = {};
  const large: Record<string, unknown> = {};
  for (const key of keysOf(value).slice(0, MANY_VALUES)) {
    const member = field.get(key);
    if (key === 'attributes') large[key] = yield* readingData(member);
    else if ((key === 'roles' || key === 'authorities') && Array.isArray(member.value))
      large[key] = yield* readingNames(member);
    else Object.defineProperty(rest, key, { value: member.value, enumerable: true });
  }
  const account = readAccount(new Field(rest, findings, field), username, tenant);
  return account && { ...account, ...large };
}

function* readingNames(field: Field): Steps<readonly string[]> {
  const names: string[] = [];
  for (const item of field.eachItem()) {
    const name = item.text();
    if (name === '') item.fail('the name is empty. Remove it.');
    if (name) names.push(name);
    if (isDue()) yield;
  }
  return Object.freeze(names);
}

class ListedUsers implements Users {
  constructor(
    readonly listed: ReadonlyMap<string, Account>,
    readonly decoy: StoredHash,
    readonly usernames: Usernames,
  ) {}

  find(username: string): Account | undefined {
    return this.listed.get(username.normalize());
  }
}

class StoredUsers implements Users {
  decoy = DEFAULT_DECOY;

  constructor(
    private readonly store: CredentialStore,
    private readonly tenant: string,
    private readonly report: Report,
    readonly usernames: Usernames,
  ) {}

  async find(name: string): Promise<Account | undefined> {
    if (!isUsername(name)) return undefined;
    const username = name.normalize();
    const owner = `tenant ${this.tenant}`;
    const record = await inTime(() => this.store.findUser(username)).catch((error: unknown) => {
      throw wrapError('ERR_STORE', `${owner}: findUser failed`, error);
    });
    const field = new Field(record, [], ['users', username]);
    const account = field.absent
      ? undefined
      : await inSlices(readingAccount(field, username, this.tenant));
    field.throwFindings('ERR_STORE', owner);
    if (account?.lockout)
      this.report(new TenantGuardError('ERR_PASSWORD', `${owner}: ${account.lockout}`));
    if (account?.damage)
      this.report(new TenantGuardError('ERR_STORE', `${owner}: ${account.damage}`));
    this.decoy = account?.hash ?? this.decoy;
    return account;
  }
}
