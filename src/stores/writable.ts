import type { UserRecord } from '../accounts/account.js';
import type { TenantDefinition, PlainStore } from '../tenant/definition.js';
import type { PageOptions, UserPage } from './user-pages.js';

/**
 * A store that code can change. A write is validated first, is atomic, and is in force on this server
 * when it resolves. A bad one rejects with a `DefinitionError`, and changes nothing.
 */
export interface WritableStore extends PlainStore {
  /** Adds or replaces a tenant. Its users are replaced only if the definition has `users`. */
  putTenant(id: string, definition: TenantDefinition): Promise<void>;
  /** Adds a tenant, or gives false if the id is taken. Of parallel calls, one wins. */
  createTenant(id: string, definition: TenantDefinition): Promise<boolean>;
  /** Removes a tenant with its users and hosts, and says whether there was one. */
  deleteTenant(id: string): Promise<boolean>;
  /** Adds or replaces a user. */
  putUser(id: string, username: string, record: UserRecord): Promise<void>;
  /** Sets the given keys of a user's record, and says whether there was such a user. */
  updateUser(id: string, username: string, changes: UserRecord): Promise<boolean>;
  /** Says whether there was such a user. */
  deleteUser(id: string, username: string): Promise<boolean>;
}

/** The keys to set. `null` removes any key but `enabled`, and `undefined` leaves it as it is. */
export type Changes<T> = {
  [Key in keyof T]?: T[Key] | (Key extends 'enabled' ? never : null) | undefined;
};

/**
 * Changes, or a function that makes them from what is stored, while no other writer can change that.
 * The function must not be async, and gives nothing to write nothing. What it throws, the write throws.
 */
export type Update<T> = Changes<T> | ((stored: Readonly<T>) => Changes<T> | undefined);

/** What the built-in stores add. Under `usernames: caseless`, any spelling of a name finds its user. */
export interface ManagedStore extends WritableStore {
  getUser(id: string, username: string): Promise<UserRecord | undefined>;
  /** One page of users, in the order of their names. */
  listUsers(id: string, options?: PageOptions): Promise<UserPage>;
  /** Adds a user, or gives false if the name is taken. Of parallel calls, one wins. */
  createUser(id: string, username: string, record: UserRecord): Promise<boolean>;
  /** Changes some keys of a user's record, and says whether there was such a user. */
  updateUser(id: string, username: string, changes: Update<UserRecord>): Promise<boolean>;
  /** Changes some keys of a definition, never its users, and says whether there was such a tenant. */
  updateTenant(id: string, changes: Update<Omit<TenantDefinition, 'users'>>): Promise<boolean>;
}

/** What each built-in store is, beside a `ManagedStore`. An app can make one by hand. */
export interface BuiltInStore extends Required<PlainStore>, Omit<WritableStore, keyof PlainStore> {}

export type Writes = Omit<ManagedStore, keyof PlainStore>;
