import { Deadline } from '../base/deadline.js';
import type { UserRecord } from './account.js';
import {
  FIND_FOLDED,
  LIST_FOUND,
  type Addition,
  type FoldingStore,
  type FoundUser,
  type MemberChanges,
  type MemberQuery,
  type NewMember,
  type StoredCredentials,
} from './credential-store.js';
import type { Users } from './look-up.js';
import { foldName } from './names.js';
import type { OnlyIf } from './roles.js';

type Changes = { [Key in keyof UserRecord]?: UserRecord[Key] | null };

/** What is needed here of a `ManagedStore`. */
export interface UserWrites {
  getUser(id: string, username: string): Promise<UserRecord | undefined>;
  listUsers(
    id: string,
    options: { search: string | undefined; after: string | undefined; limit: number },
  ): Promise<{ users: readonly Listed[]; next?: string }>;
  createUser(
    id: string,
    username: string,
    record: UserRecord,
    deadline: Deadline,
  ): Promise<boolean>;
  updateUser(
    id: string,
    username: string,
    changes: Changes | ((stored: UserRecord) => Changes | undefined),
    deadline: Deadline,
  ): Promise<boolean>;
  deleteUser(id: string, username: string, deadline: Deadline): Promise<boolean>;
}

interface Listed {
  readonly username: string;
  readonly email?: string;
}

const PAGE = 1000;

/** One tenant of a `ManagedStore`, as the `CredentialStore` that `Members` writes through. */
export class ManagedUsers implements Required<Omit<FoldingStore, typeof LIST_FOUND>> {
  readonly shared = false;

  /** @param loaded the tenant's users as they were loaded, which know the spelling of most names */
  constructor(
    private readonly store: UserWrites,
    private readonly id: string,
    private readonly loaded: Users,
  ) {}

  async findUser(username: string): Promise<FoundUser | undefined> {
    const record = await this.store.getUser(this.id, username);
    return record && { ...record, username, credentials: record.credentials ?? null };
  }

  async [FIND_FOLDED](folded: string): Promise<FoundUser[]> {
    const known = await this.loaded.find(folded);
    if (known && !known.damage) return this.records([known]);
    if (!known && !(await this.store.getUser(this.id, folded))) return [];
    const isAlike = ({ username }: Listed): boolean => foldName(username) === folded;
    return this.records(await this.search({ search: folded, limit: 2 }, isAlike));
  }

  async saveCredentials(
    username: string,
    old: StoredCredentials,
    next: StoredCredentials,
  ): Promise<boolean> {
    let isAsRead = false;
    const exists = await this.store.updateUser(
      this.id,
      username,
      ({ password, credentials }) => {
        const text = typeof credentials === 'string' ? credentials : null;
        isAsRead = (password ?? null) === old.password && text === old.credentials;
        if (!isAsRead) return undefined;
        return {
          ...(next.password !== old.password && { password: next.password }),
          ...(next.credentials !== old.credentials && { credentials: next.credentials }),
        };
      },
      new Deadline(),
    );
    return exists && isAsRead;
  }

  async addUser(username: string, { email, roles, credentials }: NewMember): Promise<Addition> {
    const record = {
      email,
      ...(roles.length > 0 && { roles }),
      ...(credentials && { credentials }),
    };
    return (await this.store.createUser(this.id, username, record, new Deadline()))
      ? 'created'
      : 'taken';
  }

  async listUsers(query: MemberQuery): Promise<FoundUser[]> {
    const page = await (this.loaded.store as FoldingStore | undefined)?.[LIST_FOUND]?.(query);
    if (page) return page.map((user) => ({ ...user, credentials: user.credentials ?? null }));
    if (query.email === undefined) return this.records(await this.search(query));
    const address = foldName(query.email);
    const hasAddress = ({ email }: Listed): boolean => foldName(email ?? '') === address;
    return this.records(await this.search({ search: address, ...query }, hasAddress));
  }

  async updateUser(username: string, changes: MemberChanges, onlyIf?: OnlyIf): Promise<boolean> {
    let mayChange = true;
    const edit = (stored: UserRecord): Changes | undefined => {
      mayChange = onlyIf?.(stored) ?? true;
      return mayChange ? changes : undefined;
    };
    return (await this.store.updateUser(this.id, username, edit, new Deadline())) && mayChange;
  }

  removeUser(username: string): Promise<boolean> {
    return this.store.deleteUser(this.id, username, new Deadline());
  }

  private async search(
    { search, after, limit }: MemberQuery,
    fits?: (user: Listed) => boolean,
  ): Promise<Listed[]> {
    const found: Listed[] = [];
    do {
      const page = await this.store.listUsers(this.id, {
        search,
        after,
        limit: fits ? PAGE : limit,
      });
      found.push(...page.users.filter((user) => fits?.(user) ?? true));
      after = page.next;
    } while (after !== undefined && found.length < limit);
    return found.slice(0, limit);
  }

  /** One at a time, so that a page of users holds one connection at most. */
  private async records(users: readonly Pick<Listed, 'username'>[]): Promise<FoundUser[]> {
    const records: FoundUser[] = [];
    for (const { username } of users) {
      const record = await this.findUser(username);
      if (record) records.push(record);
    }
    return records;
  }
}
