import type { UserRecord } from '../../accounts/account.js';
import { foldName } from '../../accounts/names.js';
import { inSlices } from '../../base/steps.js';
import { hostsOf } from '../host-index.js';
import { isCaseless, spellingOf } from '../user-records.js';
import { hostTaken, type StoredDefinition } from '../validate.js';
import type { TenantChange, UserRecords, Writer } from '../writer.js';
import { announceUser } from './changes.js';
import type { Database } from './database.js';
import { isUnstorable } from './folding.js';
import { parseJson } from './json.js';
import { rowsOf, type Queryable } from './pool.js';
import { selectUsers, type UserReader } from './users.js';

const USERS_AT_ONCE = 2000;
const ONE_USER = 'tenant_guard_users WHERE tenant_id = $1 AND username = $2';

export function postgresWriter(database: Database, reader: UserReader): Writer {
  async function findUser(
    client: Queryable,
    id: string,
    name: string,
    definition: StoredDefinition,
    lock: string,
  ): Promise<{ username: string; record: UserRecord | undefined }> {
    let username = name;
    if (isCaseless(definition)) {
      const [alike = []] = (await reader.alike(id, [foldName(name)], client)).values();
      username = await inSlices(
        spellingOf(
          id,
          name,
          alike.map(([each]) => each),
          true,
        ),
      );
    }
    const [row] = await selectUsers(client, `AND username = $2 ${lock}`, id, username);
    return { username, record: row && (row[1] || {}) };
  }

  return {
    changeTenant: (id, change) =>
      database.transaction((client) => changeTenant(client, id, change)),

    deleteTenant: (id) =>
      database.transaction((client) =>
        touches(client, 'DELETE FROM tenant_guard_tenants WHERE id = $1', id),
      ),

    async findHostsUnder(names) {
      const sql = 'SELECT host FROM tenant_guard_hosts WHERE host LIKE ANY($1)';
      const rows = await rowsOf<{ host: string }>(
        database,
        sql,
        names.map((name) => `%.${name}`),
      );
      return rows.map(({ host }) => host);
    },

    changeUser: (id, name, change, deadline) =>
      database.transaction(async (client) => {
        if (deadline) await client.query(`SET LOCAL lock_timeout = ${Math.ceil(deadline.left())}`);
        // The lock makes a change to a user wait for a write that replaces or removes all of them.
        const definition = await readDefinition(client, id, 'FOR SHARE');
        if (!definition) return;
        // A row that does not exist yet cannot be locked.
        await client.query('SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2))', [
          id,
          foldName(name),
        ]);
        const { username, record } = await findUser(client, id, name, definition, 'FOR UPDATE');
        const changed = change(record, username.normalize());
        if (changed === undefined) return;
        await announceUser(client, id, username.normalize());
        if (changed) await writeUsers(client, id, [[username, changed]]);
        else await client.query(`DELETE FROM ${ONE_USER}`, [id, username]);
      }),

    async getUser(id, name) {
      const definition = await readDefinition(database, id, '');
      try {
        return definition && (await findUser(database, id, name, definition, '')).record;
      } catch (error) {
        if (isUnstorable(error)) return undefined;
        throw error;
      }
    },

    listUsers: (id, query) => reader.page(id, query),
  };
}

async function changeTenant(client: Queryable, id: string, change: TenantChange): Promise<void> {
  const before = await readDefinition(client, id, 'FOR UPDATE');
  const definition = await change(
    before && {
      isCaseless: isCaseless(before),
      definition: () => before,
      users: () => readUsers(client, id),
    },
  );
  if (!definition) return;
  const { users, ...own } = definition;
  const sql = before
    ? 'UPDATE tenant_guard_tenants SET definition = $2 WHERE id = $1'
    : 'INSERT INTO tenant_guard_tenants VALUES ($1, $2) ON CONFLICT DO NOTHING';
  // Another server has just made the tenant.
  if (!(await touches(client, sql, id, JSON.stringify(own))))
    return changeTenant(client, id, change);
  await claimHosts(client, id, hostsOf(own));
  if (!users) return;
  await client.query('DELETE FROM tenant_guard_users WHERE tenant_id = $1', [id]);
  await writeUsers(client, id, Object.entries(users));
}

async function readDefinition(
  client: Queryable,
  id: string,
  lock: string,
): Promise<StoredDefinition | undefined> {
  const sql = `SELECT definition::text FROM tenant_guard_tenants WHERE id = $1 ${lock}`;
  const [row] = await rowsOf<{ definition: string }>(client, sql, id);
  return row && ((parseJson(row.definition) || {}) as StoredDefinition);
}

async function readUsers(client: Queryable, id: string): Promise<UserRecords> {
  const rows = await selectUsers(client, '', id);
  return Object.fromEntries(rows.map(([username, record]) => [username, record || {}]));
}

async function touches(client: Queryable, sql: string, ...values: unknown[]): Promise<boolean> {
  return Boolean((await client.query(sql, values)).rowCount);
}

async function claimHosts(client: Queryable, id: string, hosts: string[]): Promise<void> {
  await client.query('DELETE FROM tenant_guard_hosts WHERE tenant_id = $1', [id]);
  // In one order everywhere, so that two tenants that want the same hosts cannot deadlock.
  for (const host of hosts.sort()) {
    const sql = 'INSERT INTO tenant_guard_hosts VALUES ($1, $2) ON CONFLICT DO NOTHING';
    if (!(await touches(client, sql, host, id))) throw hostTaken(id, host);
  }
}

async function writeUsers(
  client: Queryable,
  id: string,
  users: [string, unknown][],
): Promise<void> {
  for (let start = 0; start < users.length; start += USERS_AT_ONCE) {
    const batch = users.slice(start, start + USERS_AT_ONCE);
    await client.query(
      `INSERT INTO tenant_guard_users SELECT $1, * FROM unnest($2::text[], $3::json[])
       ON CONFLICT (tenant_id, username) DO UPDATE SET record = excluded.record`,
      [id, batch.map(([name]) => name), batch.map(([, record]) => JSON.stringify(record))],
    );
  }
}
