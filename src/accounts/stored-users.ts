import { isDeepStrictEqual } from 'node:util';
import { TenantGuardError, wrapError, type ErrorCode, type Report } from '../base/errors.js';
import { inTime, type MaybePromise } from '../base/promises.js';
import { inSlices } from '../base/steps.js';
import { Field } from '../validation/field.js';
import { quote } from '../validation/messages.js';
import { asFlag } from '../validation/rows.js';
import { isUsername, parseUsername, readAccount, readingAccount, type Account } from './account.js';
import {
  FIND_FOLDED,
  type CredentialStore,
  type FoldingStore,
  type FoundUser,
} from './credential-store.js';
import { Users } from './look-up.js';
import { foldName, isDisplayName, isEmail, type Usernames } from './names.js';
import { DEFAULT_DECOY } from './passwords/hashes.js';

/** The guards that have heard of an `enabled` that is undefined. */
const warned = new WeakSet<Report>();

/** The users of a `CredentialStore`. Nothing is cached here. */
export class StoredUsers extends Users {
  decoy = DEFAULT_DECOY;

  constructor(
    override readonly store: CredentialStore,
    private readonly tenant: string,
    private readonly report: Report,
    usernames: Usernames,
  ) {
    super(usernames);
  }

  override async find(name: string): Promise<Account | undefined> {
    const account = await super.find(name);
    if (account?.lockout) this.tell('ERR_PASSWORD', account.lockout);
    if (account?.damage) this.tell('ERR_STORE', account.damage);
    this.decoy = account?.hash ?? this.decoy;
    return account;
  }

  /** An app's database may ignore letter case and accents, whatever the tenant says. */
  override keyOf(name: string): string {
    if (foldsNames(this.store)) return super.keyOf(name);
    return foldName(name.normalize('NFD').replace(/[\u0300-\u036f]/g, ''));
  }

  /** Runs one call of the store, within the time that a store has. */
  ask<T>(method: string, call: () => MaybePromise<T>): Promise<T> {
    return inTime(call).catch((error: unknown) => {
      throw wrapError('ERR_STORE', `tenant ${this.tenant}: ${method} failed`, error);
    });
  }

  /** @param asked the name that was looked up. Without it, the row has to name its user. */
  async accountOf(row: unknown, asked?: string): Promise<Account> {
    const given = new Field(row, [], asked === undefined ? ['users'] : ['users', asked]);
    const spelling = given.get('username');
    const username = (spelling.absent ? asked : undefined) ?? spelling.parse(parseUsername) ?? '';
    const field = new Field(recordOf(row), given.findings, ['users', username]);
    const account = await inSlices(readingAccount(field, username, this.tenant));
    field.throwFindings('ERR_STORE', `tenant ${this.tenant}`);
    if ('enabled' in (row as object) && field.get('enabled').value === undefined)
      this.warnOfUndefined();
    return account!;
  }

  /**
   * A user whose row has a mistake is listed as disabled, so that the others can still be listed.
   * Gives nothing for a name that nobody can have.
   */
  async listedAccountOf(row: unknown): Promise<Account | undefined> {
    try {
      return await this.accountOf(row);
    } catch (error) {
      const { value } = new Field(row).get('username');
      if (typeof value !== 'string' || !(error instanceof TenantGuardError)) throw error;
      if (!isUsername(value)) {
        this.tell(
          'ERR_STORE',
          `the user ${quote(value)} is left out of the list: that name is empty, too long or has a control character. Rename the user.`,
        );
        return undefined;
      }
      this.report(error);
      const username = value.normalize();
      return { ...readAccount(new Field({ enabled: false }), username)!, damage: error.message };
    }
  }

  protected async named(name: string): Promise<Account | undefined> {
    return this.accountIn(await this.rowOf(name), name);
  }

  private async rowOf(name: string): Promise<FoundUser | undefined> {
    if (!isUsername(name)) return undefined;
    return (await this.ask('findUser', () => this.store.findUser(name))) ?? undefined;
  }

  private async accountIn(row: FoundUser | undefined, name: string): Promise<Account | undefined> {
    if (row === undefined) return undefined;
    const account = await this.accountOf(row, name);
    if (row.credentials !== undefined || !keepsCredentials(this.store)) return account;
    // A forgotten column would turn every second factor off.
    const damage =
      `user ${quote(account.username)} is locked out: findUser gave no credentials. ` +
      'A store with saveCredentials has to give that column, as text or null.';
    return { ...account, enabled: false, damage };
  }

  protected async alike(name: string): Promise<readonly Account[]> {
    const sent = name.trim();
    const row = foldsNames(this.store) ? undefined : await this.rowOf(sent);
    const asSent = await this.accountIn(row, sent);
    if (asSent && row!.username) return [asSent];
    const others = await this.otherSpellings(sent);
    // A store that ignores case and gives no spelling would make ANN and Ann two identities.
    return asSent && !others.some((other) => isSameRow(other, asSent))
      ? [asSent, ...others]
      : others;
  }

  protected override async otherSpellings(name: string): Promise<readonly Account[]> {
    const { store } = this;
    const folded = foldName(name);
    if (!isUsername(folded)) return [];
    if (!foldsNames(store)) return folded === name ? [] : [(await this.named(folded)) ?? []].flat();
    const rows = await this.ask('findUser', () => store[FIND_FOLDED](folded));
    const alike = rows.filter(({ username }) => foldName(username ?? '') === folded);
    return Promise.all(alike.map((row) => this.accountOf(row)));
  }

  private warnOfUndefined(): void {
    if (warned.has(this.report)) return;
    warned.add(this.report);
    this.tell(
      'ERR_STORE',
      'the store gave a user with "enabled: undefined", which counts as enabled. Is the column misspelt? Give true or false, or leave the key out.',
    );
  }

  private tell(code: ErrorCode, message: string): void {
    this.report(new TenantGuardError(code, `tenant ${this.tenant}: ${message}`));
  }
}

function isSameRow(one: Account, other: Account): boolean {
  const facts = ({ password, enabled, roles, authorities }: Account): unknown[] => [
    password,
    enabled,
    roles,
    authorities,
  ];
  return isDeepStrictEqual(facts(one), facts(other));
}

export function keepsCredentials(store: CredentialStore): boolean {
  return typeof store.saveCredentials === 'function';
}

export function foldsNames(store: CredentialStore): store is FoldingStore {
  return FIND_FOLDED in store;
}

/** An odd address or name in an app's table is no reason to refuse its user, so it is left out. */
export function recordOf(row: unknown): unknown {
  if (typeof row !== 'object' || row === null || Array.isArray(row)) return row;
  // The row may be an instance whose columns are getters.
  const { password, roles, authorities, attributes, credentials, email, name, enabled } =
    row as Record<string, unknown>;
  const record: Record<string, unknown> = {
    ...row,
    ...{ password, roles, authorities, attributes, credentials },
    email: isEmail(email) ? email : undefined,
    name: isDisplayName(name) ? name : undefined,
    enabled: asFlag(enabled),
  };
  delete record.username;
  return record;
}
