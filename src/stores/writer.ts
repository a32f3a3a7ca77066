import type { UserRecord } from '../accounts/account.js';
import type { Deadline } from '../base/deadline.js';
import type { StoredDefinition } from './validate.js';

export type UserRecords = Readonly<Record<string, UserRecord>>;

/** What a store holds under an id, while no other writer can change it. */
export interface StoredTenant {
  /** Whether it has `usernames: caseless`. */
  readonly isCaseless: boolean;
  /** Whether its users are in `htpasswd`, where a write leaves them. */
  readonly isApache?: boolean;
  /** Without its users. Gives nothing for a folder that has only users, and throws if it is broken. */
  definition(): StoredDefinition | undefined;
  /** Reads them all, so it is called only where a write needs them. */
  users(): Promise<UserRecords>;
}

/** Gives the new definition, or nothing to write nothing. Without `users`, the stored ones stay. */
export type TenantChange = (
  stored: StoredTenant | undefined,
) => Promise<StoredDefinition | undefined>;

/**
 * Gives the new record, `null` to remove the user, or nothing to write nothing.
 * @param username as `spellingOf` gives it
 */
export type UserChange = (
  stored: UserRecord | undefined,
  username: string,
) => UserRecord | null | undefined;

export interface UserQuery {
  /** Folded. It may be anywhere in the user name, `email` or `name`, and is empty for everyone. */
  readonly search: string;
  /** Only names that sort after this one. It is empty for the first page. */
  readonly after: string;
  readonly limit: number;
}

/**
 * The steps that differ from store to store. Ids and names arrive checked, and names in NFC. No other
 * writer, on any server, comes between the reading and the writing of a change. A change may be called
 * again, and then its last answer counts.
 */
export interface Writer {
  changeTenant(id: string, change: TenantChange): Promise<unknown>;
  /** Does not call the change if there is no such tenant. */
  changeUser(
    id: string,
    username: string,
    change: UserChange,
    deadline?: Deadline,
  ): Promise<unknown>;
  /** Says whether there was such a tenant. */
  deleteTenant(id: string): Promise<boolean>;
  /** The hosts of any tenant that lie under one of these names. */
  findHostsUnder(this: void, names: readonly string[]): Promise<string[]>;
  getUser(id: string, username: string): Promise<UserRecord | undefined>;
  /** In the order of their names. */
  listUsers(id: string, query: UserQuery): Promise<[username: string, record: UserRecord][]>;
}
