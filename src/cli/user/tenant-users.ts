import { readAccount, type Account, type UserRecord } from '../../accounts/account.js';
import { hashForApache, hashPassword } from '../../accounts/passwords/hashes.js';
import { isCredentialStore } from '../../accounts/users.js';
import { parseTenantId } from '../../request/host.js';
import { directoryStore, FOLDER_USERS } from '../../stores/directory/index.js';
import type { DirectoryReader } from '../../stores/directory/reader.js';
import { listUsers } from '../../stores/list-users.js';
import type { ManagedStore, WritableStore } from '../../stores/writable.js';
import type { FoundTenant, TenantStore } from '../../tenant/definition.js';
import { isManaged } from '../../tenant/members.js';
import { Field } from '../../validation/field.js';
import { didYouMean, quote } from '../../validation/messages.js';
import { DEFAULT_FOLDER, folderOf, openGuard, type Location } from '../location.js';
import { parseUsage } from '../terminal.js';

type Store = TenantStore & { [FOLDER_USERS]?: DirectoryReader['readUsers'] };

/** One tenant's users, in a folder or in the store of a --config. */
export class TenantUsers {
  private constructor(
    readonly id: string,
    private readonly store: Store,
    private readonly definition: FoundTenant,
    private readonly isApache = false,
  ) {}

  static async open(location: Location, given: string): Promise<TenantUsers> {
    const id = parseUsage(given, parseTenantId);
    const isFolder = location.config === undefined;
    const store: Store = isFolder
      ? directoryStore(location.tenants ?? DEFAULT_FOLDER)
      : (await openGuard(location, undefined)).options.store;
    const folder = store[FOLDER_USERS];
    // Unlike getTenant, this also works while the tenant's own file is broken.
    const stored = await folder?.(id);
    if (stored)
      return new TenantUsers(id, store, { rules: [], users: stored.users }, stored.isApache);
    const definition = folder ? undefined : await store.getTenant(id);
    if (definition) return new TenantUsers(id, store, definition);
    throw new Error(
      isFolder
        ? `${folderOf(location, id)} has no tenant.yaml. Make it with "tenant-guard init", or pass --tenants.`
        : `the store has no tenant ${id}.`,
    );
  }

  private get managed(): ManagedStore | undefined {
    return isManaged(this.store) ? (this.store as ManagedStore) : undefined;
  }

  /** Throws unless the store can be changed. */
  writable(): WritableStore {
    const store = this.store as Partial<WritableStore>;
    if (store.putUser && store.updateUser && store.deleteUser) return store as WritableStore;
    throw new Error('the store cannot be changed. Give it putUser, updateUser and deleteUser.');
  }

  async has(name: string): Promise<boolean> {
    const { users } = this.definition;
    if (this.managed) return Boolean(await this.managed.getUser(this.id, name));
    if (isCredentialStore(users)) return Boolean(await users.findUser(name));
    return Object.keys(users ?? {}).some((key) => key.normalize() === name);
  }

  async missing(name: string): Promise<Error> {
    const names = (await listUsers(this.definition))?.map(([key]) => key) ?? [];
    return new Error(`tenant ${this.id} has no user ${quote(name)}.${didYouMean(name, names)}`);
  }

  /** Gives false if the name is taken. In a built-in store, no writer can come between check and write. */
  async add(name: string, record: UserRecord): Promise<boolean> {
    if (this.managed) return this.managed.createUser(this.id, name, record);
    if (await this.has(name)) return false;
    await this.writable().putUser(this.id, name, record);
    return true;
  }

  /** In a scheme that whatever else reads these users knows. */
  hash(password: string): Promise<string> {
    return this.isApache ? hashForApache(password) : hashPassword(password);
  }

  async list(): Promise<Account[]> {
    const entries = await listUsers(this.definition);
    if (!entries) throw new Error('the store looks users up one by one, and cannot list them.');
    const all = new Field(undefined);
    const accounts = entries.flatMap(
      ([name, record]) =>
        readAccount(new Field(record, all.findings, ['users', name]), name.normalize(), this.id) ??
        [],
    );
    all.throwFindings('ERR_DEFINITION', `tenant ${this.id}`);
    return accounts;
  }
}
