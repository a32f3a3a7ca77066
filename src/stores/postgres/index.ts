import { isUsername } from '../../accounts/account.js';
import {
  FIND_FOLDED,
  LIST_FOUND,
  type FoldingStore,
  type FoundUser,
  type MemberQuery,
} from '../../accounts/credential-store.js';
import { wrapError } from '../../base/errors.js';
import type { TenantDefinition } from '../../tenant/definition.js';
import { isPlainObject } from '../../validation/field.js';
import { Listeners } from '../listeners.js';
import type { BuiltInStore, Writes } from '../writable.js';
import { writesOf } from '../writes.js';
import { batched } from './batch.js';
import { hearChanges } from './changes.js';
import { Database } from './database.js';
import { addIndexes } from './indexes.js';
import { parseJson } from './json.js';
import { migrate } from './migrate.js';
import { rowsOf, type PostgresPool } from './pool.js';
import { MIGRATIONS } from './schema.js';
import { selectUsers, UserReader, type UserRow } from './users.js';
import { postgresWriter } from './writer.js';

export { postgresSessions, type PostgresSessions } from './sessions.js';
export type { UserPage, UserSummary } from '../user-pages.js';
export type { Writes } from '../writable.js';

export interface PostgresStore extends BuiltInStore {
  /** Creates or upgrades the tables. Several servers may call it at once. */
  migrate(): Promise<void>;
}

/**
 * Keeps tenants in PostgreSQL, for several app servers.
 * @example
 * const store = postgresStore(new pg.Pool());
 * await store.migrate();
 */
export function postgresStore(pool: PostgresPool): Writes & PostgresStore {
  const listeners: Listeners = new Listeners(() => hearChanges(database, listeners));
  const database = new Database(pool, 'postgresStore', listeners.report);
  const reader = new UserReader(database);

  /** Loading a tenant reads none of its users. */
  function usersOf(id: string): FoldingStore {
    const named = batched(async (names) => new Map(await reader.named(id, names)));
    const alike = batched((names) => reader.alike(id, names));
    const findUser = async (name: string): Promise<FoundUser | undefined> =>
      isUsername(name) ? named(name.normalize()) : undefined;
    const users = {
      findUser,
      async [FIND_FOLDED](this: FoldingStore, folded: string) {
        const found = ((await alike(folded)) ?? []).map(asFound);
        return this.findUser === findUser ? found : askWrapper(this, folded, found);
      },
      [LIST_FOUND]: async (query: MemberQuery) => (await reader.page(id, query)).map(asFound),
      // For the command.
      listUsers: () =>
        database.transaction((client) => selectUsers(client, 'ORDER BY username', id)),
    };
    return users as FoldingStore;
  }

  async function* listTenantIds(): AsyncGenerator<string> {
    const sql = 'SELECT id FROM tenant_guard_tenants ORDER BY id';
    for (const { id } of await rowsOf<{ id: string }>(database, sql)) yield id;
  }

  return {
    async getTenant(id) {
      const sql = 'SELECT definition::text FROM tenant_guard_tenants WHERE id = $1';
      const [row] = await rowsOf<{ definition: string }>(database, sql, id);
      const definition = row && (parseJson(row.definition) as TenantDefinition);
      return isPlainObject(definition) ? { ...definition, users: usersOf(id) } : definition;
    },

    async findTenantId(host) {
      const sql = 'SELECT tenant_id FROM tenant_guard_hosts WHERE host = $1';
      return (await rowsOf<{ tenant_id: string }>(database, sql, host))[0]?.tenant_id;
    },

    listTenantIds,
    watch: listeners.watch,
    async migrate() {
      await migrate(database, 'tenant_guard_migrations', MIGRATIONS, 'tenant_guard_notify');
      await addIndexes(database).catch((error: unknown) => {
        throw wrapError('ERR_STORE', 'the migration could not add an index', error);
      });
    },
    ...writesOf(postgresWriter(database, reader), listeners, listTenantIds),
  };
}

/** An app has spread these users and put its own `findUser` in, which has the last word on each name. */
async function askWrapper(
  wrapper: FoldingStore,
  folded: string,
  stored: FoundUser[],
): Promise<FoundUser[]> {
  const found: FoundUser[] = [];
  for (const username of stored.length > 0 ? stored.map((each) => each.username!) : [folded]) {
    const user = await wrapper.findUser(username);
    if (user) found.push({ ...user, username });
  }
  return found;
}

/** SQL can store any JSON as a record. A user whose record is no object is refused. */
function asFound([username, record]: UserRow): FoundUser {
  return isPlainObject(record) ? { ...record, username } : { username, enabled: false };
}
