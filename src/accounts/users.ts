import type { Report } from '../base/errors.js';
import { isDue, type Steps } from '../base/steps.js';
import { Field } from '../validation/field.js';
import { quote } from '../validation/messages.js';
import { parseUsername, readingAccount, type Account } from './account.js';
import type { CredentialStore } from './credential-store.js';
import { barredAsPair, Users } from './look-up.js';
import { foldName, type Usernames } from './names.js';
import { DEFAULT_DECOY, type StoredHash } from './passwords/hashes.js';
import { StoredUsers } from './stored-users.js';

export type { Users };

const MAX_LOCKOUTS_NAMED = 10_000;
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
  const spellings = new Map<string, string[]>();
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
    const folded = foldName(account.username);
    if (folded !== account.username && !spellings.get(folded)?.push(account.username))
      spellings.set(folded, [account.username]);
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
  if (usernames === 'caseless') yield* barringPairs(field, listed, spellings);
  return new ListedUsers(listed, spellings.size > 0 ? spellings : undefined, decoy, usernames);
}

/** The users that a definition lists. */
export class ListedUsers extends Users {
  constructor(
    override readonly listed: ReadonlyMap<string, Account>,
    /** The names that are not in their folded form, by that form. */
    private readonly spellings: ReadonlyMap<string, readonly string[]> | undefined,
    readonly decoy: StoredHash,
    usernames: Usernames,
  ) {
    super(usernames);
  }

  static of(account: Account | undefined, usernames: Usernames): ListedUsers {
    const all = account ? [account] : [];
    const listed = new Map(all.map((each) => [each.username, each]));
    const spellings = new Map(
      all.flatMap(({ username }) =>
        foldName(username) === username ? [] : [[foldName(username), [username]] as const],
      ),
    );
    return new ListedUsers(listed, spellings, DEFAULT_DECOY, usernames);
  }

  /** Becomes a later list, for everyone who holds this one. */
  becomes(later: ListedUsers, changed: readonly string[]): void {
    Object.assign(this, later, { changes: this.changes });
    for (const username of changed) this.changes.add(username);
  }

  protected named(name: string): Account | undefined {
    return this.listed.get(name);
  }

  protected alike(name: string): Account[] {
    const folded = foldName(name);
    return [folded, ...(this.spellings?.get(folded) ?? [])].flatMap(
      (each) => this.listed.get(each) ?? [],
    );
  }
}

function* barringPairs(
  field: Field,
  listed: Map<string, Account>,
  spellings: ReadonlyMap<string, readonly string[]>,
): Steps<void> {
  let named = 0;
  for (const [folded, others] of spellings) {
    const names = listed.has(folded) ? [folded, ...others] : others;
    for (const [index, name] of names.length > 1 ? names.entries() : []) {
      const barred = barredAsPair(listed.get(name)!, listed.get(names[index === 0 ? 1 : 0]!)!);
      listed.set(name, barred);
      if (index > 0 && ++named <= MAX_LOCKOUTS_NAMED)
        field.get(name).fail(barred.damage!, { severity: 'warning', onKey: true });
      if (isDue()) yield;
    }
    if (isDue()) yield;
  }
}
