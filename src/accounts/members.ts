import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { TenantGuardError } from '../base/errors.js';
import type { Lanes } from '../base/lanes.js';
import { progressing } from '../base/promises.js';
import { Field } from '../validation/field.js';
import { kindOf, quote } from '../validation/messages.js';
import { isUsername, parseUsername, readAccount, type Account } from './account.js';
import type {
  Addition,
  FoundUser,
  MemberChanges,
  MemberQuery,
  MemberStore,
  StoredCredentials,
} from './credential-store.js';
import { readCredentials, writeCredentials, type Credentials } from './credentials.js';
import { outlasting } from './lapse.js';
import { isLookAlike } from './look-up.js';
import { ManagedUsers } from './managed-users.js';
import { foldName } from './names.js';
import type { OnlyIf } from './roles.js';
import { foldsNames, type StoredUsers } from './stored-users.js';

const MAX_LISTED = 1000;
/** How long a change goes on trying while other servers keep getting in first. */
const RETRY_FOR_MS = 5000;
const MAX_TRIES = 25;
/** A built-in store ends a write by itself before this, and its answer says whether it wrote. */
const BUILT_IN_WRITE_MS = 70_000;
const ADDITIONS: readonly unknown[] = ['created', 'joined', 'taken'] satisfies Addition[];

/** A key that is absent stays as it is. */
export interface Edit {
  /** A hash, as from `hashPassword`. */
  readonly password?: string | undefined;
  /** All of them: spread what `readCredentials` gave. */
  readonly credentials?: Credentials | undefined;
}

export interface Listed extends Account {
  /** The name as the store sorts it. `username` is in NFC, which may sort elsewhere. */
  readonly cursor: string;
}

export interface Invitee {
  readonly email: string;
  readonly roles: readonly string[];
  readonly credentials: Credentials;
}

/** What `Members` needs of its guard. */
export interface Announcer {
  /** One lane wide, so that the changes to one user on this server do not race each other. */
  readonly turns: Lanes;
  /**
   * Resolves when the change is in force on this server.
   * @param everywhere whether other tenants may have this person too
   */
  readonly changed:
    ((tenant: string, username: string, everywhere: boolean) => unknown) | undefined;
}

/**
 * The one writer of a tenant's user records. A write resolves when it is in force on this server, and
 * the sessions that it revokes are gone. Names are taken as the tenant compares them.
 */
export class Members {
  /** Whether one password may open several tenants. */
  readonly shared: boolean;
  readonly canInvite: boolean;
  readonly canList: boolean;
  readonly canManage: boolean;
  private readonly store: Required<MemberStore>;

  constructor(
    private readonly tenant: string,
    private readonly users: StoredUsers,
    private readonly announcer: Announcer,
  ) {
    const { store } = users;
    const has = (method: keyof MemberStore): boolean => typeof store[method] === 'function';
    this.store = store as Required<MemberStore>;
    this.shared = store.shared !== false;
    this.canInvite = has('addUser');
    this.canList = has('listUsers');
    this.canManage = this.canList && has('updateUser') && has('removeUser');
  }

  /** Asks the store, and no cache. */
  async read(username: string): Promise<Account | undefined> {
    return this.users.findMeant(username);
  }

  /**
   * Gives the account as it is afterwards. Gives nothing if there is no such user, or `edit` gave nothing.
   * @param edit runs again whenever another writer got in first. It sees disabled users too.
   */
  async change(
    username: string,
    edit: (account: Account) => Edit | undefined | Promise<Edit | undefined>,
  ): Promise<Account | undefined> {
    const lane = `changes to a user of tenant ${this.tenant} (${this.users.keyOf(username)})`;
    return this.announcer.turns.run(lane, async () => {
      const deadline = performance.now() + RETRY_FOR_MS;
      for (let tries = 1; ; tries++) {
        const account = await this.read(username);
        const wanted = account && (await edit(account));
        if (!wanted) return undefined;
        const saved = await this.save(account, wanted);
        if (saved) return saved;
        if (tries === MAX_TRIES || performance.now() > deadline)
          throw this.failure(
            `saveCredentials gave false ${tries} times for user ${quote(account.username)}. It has to compare "old" with what findUser gave, and null with NULL, and to count the rows that matched, changed or not.`,
          );
        await sleep(Math.random() * 4 * tries);
      }
    });
  }

  /** Never changes a known person. */
  async add(name: string, { email, roles, credentials }: Invitee): Promise<Addition> {
    this.need('addUser');
    const given = new Field(
      this.users.usernames === 'caseless' ? name.trim() : name,
      [],
      ['username'],
    );
    const username = given.parse(parseUsername)!;
    given.throwFindings('ERR_OPTION', `tenant ${this.tenant}`);
    this.check(username, { email, roles });
    if (await this.read(username)) return 'taken';
    const member = {
      email,
      roles: [...roles],
      credentials: writeCredentials(credentials, this.tenant),
    };
    const answer = await this.write('addUser', username, false, () =>
      this.store.addUser(username, member),
    );
    if (answer === 'created' || answer === 'joined') await this.refuseLookAlike(username);
    if (ADDITIONS.includes(answer)) return answer;
    throw this.failure(`addUser gave ${kindOf(answer)}, not "created", "joined" or "taken".`);
  }

  /**
   * In the store's order of names. For the next page, pass the last `cursor` as `after`.
   * @param fits whom it leaves out takes no place on the page
   */
  async list(
    { search, email, after, limit = 50 }: Partial<MemberQuery> = {},
    fits: (account: Account) => boolean = () => true,
  ): Promise<Listed[]> {
    this.need('listUsers');
    if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LISTED)
      throw new TenantGuardError('ERR_OPTION', `limit is a whole number from 1 to ${MAX_LISTED}`);
    // No stored text has a control character, and a database may refuse one.
    if (email === '' || [search, email, after].some((text) => text && !isUsername(text))) return [];
    const listed = new Map<string, Listed>();
    for (;;) {
      const query = {
        ...(search && { search }),
        ...(email && { email }),
        ...(after && { after }),
        limit,
      };
      const rows = await this.users.ask('listUsers', () => this.store.listUsers(query));
      if (!Array.isArray(rows)) throw this.failure(`listUsers gave ${kindOf(rows)}, not a list.`);
      const page = (rows as FoundUser[]).slice(0, limit);
      for (const row of page) {
        const account = await this.users.listedAccountOf(row);
        // A collation may take a look-alike for the address.
        if (account && (!email || isSameAddress(account.email, email)) && fits(account))
          listed.set(row.username!, { ...account, cursor: row.username! });
      }
      const last = page[limit - 1]?.username;
      // A store that ignores `after` must not keep this going for ever.
      if (listed.size >= limit || !last || last === after)
        return [...listed.values()].slice(0, limit);
      after = last;
    }
  }

  /**
   * Says whether there was such a member.
   * @param onlyIf a built-in store asks it within the write. An app's own is read just before.
   */
  async update(name: string, { roles, enabled }: MemberChanges, onlyIf?: OnlyIf): Promise<boolean> {
    this.need('updateUser');
    this.check(name, { roles, enabled });
    const changes = {
      ...(roles && { roles: [...roles] }),
      ...(enabled !== undefined && { enabled }),
    };
    const before = await this.read(name);
    if (!before || onlyIf?.(before) === false) return false;
    if (Object.keys(changes).length === 0) return true;
    const [{ username }, { store }] = [before, this];
    const isUpdated = await this.confirm('updateUser', username, false, () =>
      store instanceof ManagedUsers
        ? store.updateUser(username, changes, onlyIf)
        : store.updateUser(username, changes),
    );
    if (!isUpdated && store instanceof ManagedUsers) return false;
    // A built-in store has dropped what lapses in the same write. An app's own cannot.
    await this.change(username, ({ credentials: text, damage }) => {
      if (damage) return undefined;
      const old = readCredentials(text, this.tenant);
      const credentials = outlasting(old, before, { ...before, ...changes });
      return credentials === old ? undefined : { credentials };
    });
    // MySQL can count no row for a write that changes nothing.
    return isUpdated || isDeepStrictEqual(before, { ...before, ...changes });
  }

  /** Says whether there was such a member. */
  async remove(name: string, onlyIf?: OnlyIf): Promise<boolean> {
    this.need('removeUser');
    const account = await this.read(name);
    if (!account || onlyIf?.(account) === false) return false;
    const { username } = account;
    return this.confirm('removeUser', username, false, () => this.store.removeUser(username));
  }

  /** Gives nothing if another writer got in first. */
  private async save(account: Account, edit: Edit): Promise<Account | undefined> {
    const { username } = account;
    const { hash } = this.check(username, { password: edit.password });
    const old = { password: account.password ?? null, credentials: account.credentials ?? null };
    const password = edit.password ?? old.password;
    const kept =
      edit.credentials && outlasting(edit.credentials, account, { ...account, password });
    const next = {
      password,
      credentials: kept ? writeCredentials(kept, this.tenant) : old.credentials,
    };
    const isNewPassword = next.password !== old.password;
    // MySQL can count no row for a write that changes nothing.
    if (!isNewPassword && next.credentials === old.credentials) return account;
    const isSaved = await this.confirm(
      'saveCredentials',
      username,
      isNewPassword && this.shared,
      () => this.store.saveCredentials(username, old, next),
    );
    if (!isSaved) return undefined;
    await this.refuseCut(username, old, next);
    // Only the store knows whether a user whose record was damaged is enabled.
    if (account.damage) return (await this.read(username)) ?? account;
    return {
      ...account,
      credentials: next.credentials ?? undefined,
      ...(isNewPassword && { password: edit.password, hash, lockout: undefined }),
    };
  }

  /** An app's database may have made ann a member where änn was invited. */
  private async refuseLookAlike(invited: string): Promise<void> {
    if (foldsNames(this.store)) return;
    const added = (await this.users.find(invited))?.username;
    if (added === undefined || !isLookAlike(added, invited)) return;
    const isUndone = typeof this.store.removeUser === 'function' && (await this.remove(added));
    throw this.failure(
      `addUser took ${quote(invited)} for another person, ${quote(added)}, who ${isUndone ? 'was removed again' : 'is now a member and has to be removed'}. Give that column a collation that minds accents.`,
    );
  }

  /** An app's database may cut what is too long for its column, which would lock the user out. */
  private async refuseCut(
    username: string,
    old: StoredCredentials,
    next: StoredCredentials,
  ): Promise<void> {
    if (foldsNames(this.store)) return;
    const { password = null, credentials = null } = (await this.read(username)) ?? {};
    const stored = { password, credentials };
    const cut = (['password', 'credentials'] as const).find(
      (key) => stored[key] && stored[key] !== next[key] && next[key]?.startsWith(stored[key]),
    );
    if (!cut) return;
    const isUndone = await this.confirm('saveCredentials', username, this.shared, () =>
      this.store.saveCredentials(username, stored, old),
    );
    throw this.failure(
      `the store kept ${stored[cut]!.length} of ${next[cut]!.length} characters of the ${cut} of user ${quote(username)}${isUndone ? ', so the change was undone' : ''}. Widen that column.`,
    );
  }

  private async confirm(
    method: string,
    username: string,
    everywhere: boolean,
    call: () => boolean | PromiseLike<boolean>,
  ): Promise<boolean> {
    const answer: unknown = await this.write(method, username, everywhere, call);
    if (typeof answer === 'boolean') return answer;
    throw this.failure(`${method} gave ${kindOf(answer)}, not true or false.`);
  }

  private async write<T>(
    method: string,
    username: string,
    everywhere: boolean,
    call: () => T | PromiseLike<T>,
  ): Promise<T> {
    let announced: unknown;
    const writing = async (): Promise<T> => {
      let given: T | undefined;
      try {
        return (given = await call());
      } finally {
        // A write that fails may have gone through, and one that times out may do so later.
        if (given !== false && given !== 'taken')
          announced = this.announcer.changed?.(this.tenant, username, everywhere);
      }
    };
    const until = performance.now() + (foldsNames(this.store) ? BUILT_IN_WRITE_MS : 0);
    const answer = await this.users.ask(method, () =>
      progressing(writing(), () => performance.now() < until),
    );
    await announced;
    return answer;
  }

  private check(username: string, record: Record<string, unknown>): Account {
    const field = new Field(record, [], ['users', username]);
    const account = readAccount(field, username)!;
    if (account.lockout) field.get('password').fail('this is no hash. Use hashPassword().');
    if (record.roles !== undefined && !Array.isArray(record.roles))
      field.get('roles').expected('a list');
    field.throwFindings('ERR_OPTION', `tenant ${this.tenant}`);
    return account;
  }

  private need(method: keyof MemberStore): void {
    if (typeof this.store[method] === 'function') return;
    throw new TenantGuardError(
      'ERR_OPTION',
      `tenant ${this.tenant}: its CredentialStore has no ${method}. Add that method.`,
    );
  }

  private failure(message: string): TenantGuardError {
    return new TenantGuardError('ERR_STORE', `tenant ${this.tenant}: ${message}`);
  }
}

function isSameAddress(stored: string | undefined, wanted: string): boolean {
  return stored !== undefined && foldName(stored) === foldName(wanted);
}
