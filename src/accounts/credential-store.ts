import type { MaybePromise } from '../base/promises.js';

/** A user as a database gives one: a `UserRecord` in which null stands for absent. */
export interface FoundUser {
  /** The stored spelling, which is then the identity. Give it if the look-up ignores letter case. */
  username?: string | null | undefined;
  password?: string | null | undefined;
  email?: string | null | undefined;
  name?: string | null | undefined;
  roles?: readonly string[] | null | undefined;
  authorities?: readonly string[] | null | undefined;
  attributes?: Record<string, unknown> | null | undefined;
  /** 0 and 1 count as false and true. null refuses the user. */
  enabled?: boolean | number | null | undefined;
  /** Beside `saveCredentials` it has to be there, as text or null. */
  credentials?: string | null | undefined;
}

/** What `saveCredentials` compares and writes. The password is the person's, the rest the membership's. */
export interface StoredCredentials {
  password: string | null;
  credentials: string | null;
}

export interface NewMember {
  email: string;
  roles: readonly string[];
  credentials: string | null;
}

/** A key that is absent stays as it is. */
export interface MemberChanges {
  roles?: readonly string[];
  enabled?: boolean;
}

export interface MemberQuery {
  /** A part of the user name, address or name, in any letter case. */
  search?: string;
  /** A whole address, in any letter case. */
  email?: string;
  /** Only names that sort after this one. */
  after?: string;
  limit: number;
}

/**
 * - `taken`: a member already.
 * - `created`: a new person, or one who has no password and never signed in.
 * - `joined`: anyone else.
 */
export type Addition = 'created' | 'joined' | 'taken';

/** A `CredentialStore` with the exact type of each method. Each write is one transaction. */
export interface MemberStore {
  findUser(username: string): MaybePromise<FoundUser | null | undefined>;
  /** Gives false, and writes nothing, if `old` is no longer what is stored. Permits `account`. */
  saveCredentials?(
    username: string,
    old: StoredCredentials,
    next: StoredCredentials,
  ): MaybePromise<boolean>;
  /** Never changes a known person. Permits invitations. */
  addUser?(username: string, member: NewMember): MaybePromise<Addition>;
  /** In the order of the names, each with its `username`. With the next two, permits `people`. */
  listUsers?(query: MemberQuery): MaybePromise<readonly FoundUser[]>;
  /** Says whether there was such a member, as does `removeUser`. */
  updateUser?(username: string, changes: MemberChanges): MaybePromise<boolean>;
  removeUser?(username: string): MaybePromise<boolean>;
  /** Whether one password may open several tenants. True unless it says false. */
  shared?: boolean;
}

// Unlike a signature, `Function` leaves the parameters of a method in an object literal their types.
// eslint-disable-next-line @typescript-eslint/no-unsafe-function-type
type OrAnyMethod<Key extends keyof MemberStore> = MemberStore[Key] | Function;

/**
 * One tenant's users, in tables of your own. The last four methods count only beside
 * `saveCredentials`. Without it, a store may use their names for anything.
 */
export interface CredentialStore extends Pick<
  MemberStore,
  'findUser' | 'saveCredentials' | 'shared'
> {
  addUser?: OrAnyMethod<'addUser'>;
  listUsers?: OrAnyMethod<'listUsers'>;
  updateUser?: OrAnyMethod<'updateUser'>;
  removeUser?: OrAnyMethod<'removeUser'>;
}

/** The method by which a built-in store finds names in any letter case. */
export const FIND_FOLDED = Symbol('find folded');

/** The method by which a built-in store gives a page of whole records in one read. */
export const LIST_FOUND = Symbol('list found');

export interface FoldingStore extends MemberStore {
  [LIST_FOUND]?(query: MemberQuery): Promise<readonly FoundUser[]>;
  /** Every user whose `foldName` is this one, each with its `username`. Others among them are ignored. */
  [FIND_FOLDED](folded: string): Promise<readonly FoundUser[]>;
}
