import { isUsername, type UserRecord } from '../../accounts/account.js';
import { FIND_FOLDED, type FoundUser } from '../../accounts/credential-store.js';
import type { TenantDefinition, TenantStore } from '../../tenant/definition.js';
import { isPlainObject } from '../../validation/field.js';
import { Listeners } from '../listeners.js';
import type { Writes } from '../writable.js';
import { writesOf } from '../writes.js';
import { Database } from './database.js';
import { parseJson } from './json.js';
import { migrate } from './migrate.js';
import { listen } from './notifications.js';
import { rowsOf, type PostgresPool } from './pool.js';
import { CHANNEL, MIGRATIONS } from './schema.js';
import { postgresWriter } from './writer.js';

export { postgresSessions, type PostgresSessions } from './sessions.js';

export interface PostgresStore extends Required<TenantStore>, Writes {
  /** Creates or upgrades the tables. Several servers may call it at once. */
  migrate(): Promise<void>;
}

/**
 * Keeps tenants in PostgreSQL, for several app servers.
 * @example
 * const store = postgresStore(new pg.Pool());
 * await store.migrate();
 */
export function postgresStore(pool: PostgresPool): PostgresStore {
  const listeners: Listeners = new Listeners(() =>
    listen(database, CHANNEL, {
      onMessage: (id) => listeners.changed(id || undefined),
      // Whatever was loaded while nobody listened may have changed.
      onHearing: (hearing) => hearing && listeners.changed(),
      report: listeners.report,
    }),
  );
  const database = new Database(pool, 'postgresStore', listeners.report);

  async function readJson<T>(sql: string, ...values: unknown[]): Promise<T | undefined> {
    const [row] = await rowsOf<{ json: string }>(database, sql, ...values);
    return row && (parseJson(row.json) as T);
  }

  async function findUser(id: string, username: string): Promise<UserRecord | undefined> {
    if (!isUsername(username)) return undefined;
    const sql =
      'SELECT record::text AS json FROM tenant_guard_users WHERE tenant_id = $1 AND username = $2';
    return readJson(sql, id, username.normalize());
  }

  /** How the server folds a name that is not ASCII depends on its locale, so the guard judges those. */
  async function findFolded(id: string, folded: string): Promise<FoundUser[]> {
    const sql = `SELECT username, record::text FROM tenant_guard_users WHERE tenant_id = $1
      AND (lower(btrim(username) COLLATE "C") = $2 OR username COLLATE "C" ~ '[^ -~]')`;
    const rows = await rowsOf<{ username: string; record: string }>(database, sql, id, folded);
    return rows.map(({ username, record }) => ({ ...(parseJson(record) as UserRecord), username }));
  }

  /** For the command. Loading a tenant never reads all its users. */
  async function listUsers(id: string): Promise<[string, unknown][]> {
    const sql =
      'SELECT username, record::text FROM tenant_guard_users WHERE tenant_id = $1 ORDER BY username';
    const rows = await database.transaction((client) =>
      rowsOf<{ username: string; record: string }>(client, sql, id),
    );
    return rows.map(({ username, record }) => [username, parseJson(record)]);
  }

  return {
    async getTenant(id) {
      const sql = 'SELECT definition::text AS json FROM tenant_guard_tenants WHERE id = $1';
      const definition = await readJson<TenantDefinition>(sql, id);
      if (!isPlainObject(definition)) return definition;
      const users = {
        findUser: (username: string) => findUser(id, username),
        [FIND_FOLDED]: (folded: string) => findFolded(id, folded),
        listUsers: () => listUsers(id),
      };
      return { ...definition, users };
    },

    async findTenantId(host) {
      const sql = 'SELECT tenant_id FROM tenant_guard_hosts WHERE host = $1';
      return (await rowsOf<{ tenant_id: string }>(database, sql, host))[0]?.tenant_id;
    },

    async *listTenantIds() {
      const sql = 'SELECT id FROM tenant_guard_tenants ORDER BY id';
      for (const { id } of await rowsOf<{ id: string }>(database, sql)) yield id;
    },

    watch: listeners.watch,
    migrate: () => migrate(database, 'tenant_guard_migrations', MIGRATIONS),
    ...writesOf(postgresWriter(database), listeners),
  };
}
