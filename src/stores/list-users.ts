import type { FoundUser, MemberStore } from '../accounts/credential-store.js';
import { foldsNames, keepsCredentials, recordOf } from '../accounts/stored-users.js';
import { isCredentialStore } from '../accounts/users.js';
import type { FoundTenant } from '../tenant/definition.js';

const PAGE = 1000;

type Entries = [username: string, record: unknown][];

/** A definition's users, or nothing if they can only be looked up one by one. */
export async function listUsers({ users }: FoundTenant): Promise<Entries | undefined> {
  if (!isCredentialStore(users)) return Object.entries(users ?? {});
  const store = users as MemberStore;
  if (keepsCredentials(store)) return store.listUsers && allPages(store);
  return foldsNames(store)
    ? (users as { listUsers?: () => Promise<Entries> }).listUsers?.()
    : undefined;
}

async function allPages(store: MemberStore): Promise<Entries> {
  const all = new Map<string, FoundUser>();
  for (let after: string | undefined; ;) {
    const before = all.size;
    const rows = await store.listUsers!({ ...(after && { after }), limit: PAGE });
    for (const { username, ...record } of rows) all.set((after = username!), record);
    // A store that ignores `after` must not keep this going for ever.
    if (all.size === before) return [...all].map(([name, row]) => [name, recordOf(row)]);
  }
}
