import { ManagedUsers, type UserWrites } from '../accounts/managed-users.js';
import { Members, type Announcer } from '../accounts/members.js';
import { foldsNames, keepsCredentials, StoredUsers } from '../accounts/stored-users.js';
import type { Users } from '../accounts/users.js';
import type { Report } from '../base/errors.js';
import type { TenantStore } from './definition.js';
import type { Source } from './source.js';

const MANAGED_METHODS = [
  'getUser',
  'listUsers',
  'createUser',
  'updateUser',
  'deleteUser',
  'updateTenant',
];

export const ONLY_PASSWORDS =
  'htpasswd holds only passwords. Move the users to users.yaml, where their hashes work as they are.';

/** A tenant, and the files that it was read from. A `Version` is one. */
interface Compiled {
  readonly tenant: { readonly id: string; readonly users: Users };
  readonly source: Source | undefined;
}

/** Whether it is a `ManagedStore`. An app's own store may use some of those names for other things. */
export function isManaged(store: TenantStore): boolean {
  return MANAGED_METHODS.every((name) => typeof Reflect.get(store, name) === 'function');
}

/** Why a tenant's store cannot hold credentials, and what to do. Nothing if it can. */
export function whyNoMembers(
  inManagedStore: boolean,
  { tenant, source }: Compiled,
): string | undefined {
  const own = tenant.users.store;
  if (own && keepsCredentials(own)) return undefined;
  if (own && !foldsNames(own))
    return 'the CredentialStore has no saveCredentials, so nothing can be saved for a user. Add that method.';
  if (source?.isApache) return ONLY_PASSWORDS;
  if (inManagedStore) return undefined;
  return 'the store gives the users as a plain object, which the guard cannot change. Give a CredentialStore with saveCredentials, or use a built-in store.';
}

export function membersOf(
  store: TenantStore,
  compiled: Compiled,
  announcer: Announcer,
  report: Report,
): Members | undefined {
  if (whyNoMembers(isManaged(store), compiled)) return undefined;
  const { id, users } = compiled.tenant;
  if (users instanceof StoredUsers && keepsCredentials(users.store))
    return new Members(id, users, announcer);
  const managed = new ManagedUsers(store as TenantStore & UserWrites, id, users);
  // A store that is watched announces its own writes.
  const changed = store.watch ? undefined : announcer.changed;
  return new Members(id, new StoredUsers(managed, id, report, users.usernames), {
    turns: announcer.turns,
    changed,
  });
}
