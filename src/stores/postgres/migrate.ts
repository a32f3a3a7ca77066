import { codeOf, TenantGuardError, wrapError } from '../../base/errors.js';
import type { Database } from './database.js';
import { rowsOf, type Queryable } from './pool.js';

/** insufficient_privilege and read_only_sql_transaction. */
const NOT_ALLOWED: unknown[] = ['42501', '25006'];

/**
 * Runs the steps that have not run yet. With none left it only reads, so it needs no right to create.
 * @param table keeps the version. It goes into the SQL as it is.
 * @param steps entry n takes the schema from version n to n + 1
 * @param notifier the function that the steps' triggers run
 * @param indexes what follows ON, by name. They only add speed, so they are no part of a version.
 */
export async function migrate(
  database: Database,
  table: string,
  steps: readonly string[],
  notifier: string,
  indexes: Readonly<Record<string, string>> = {},
): Promise<void> {
  try {
    await database.transaction(async (client) => {
      // Servers that start together queue here. Even CREATE TABLE IF NOT EXISTS would race.
      await client.query('SELECT pg_advisory_xact_lock(hashtext($1))', [table]);
      const current = await openVersions(client, table);
      if (current > steps.length) {
        const message = `the tables have version ${current}, and this release knows ${steps.length}. Upgrade koa-tenant-guard.`;
        throw new TenantGuardError('ERR_STORE', message);
      }
      for (let version = current; version < steps.length; version++) {
        await client.query(steps[version]!);
        await client.query(`INSERT INTO ${table} VALUES ($1)`, [version + 1]);
      }
      for (const [name, on] of Object.entries(indexes)) await addIndex(client, name, on);
      await alwaysFire(client, notifier);
    });
  } catch (error) {
    throw wrapError('ERR_STORE', 'the migration failed', error);
  }
}

/** A role that may not create the index goes without it. */
async function addIndex(client: Queryable, name: string, on: string): Promise<void> {
  if ((await rowsOf(client, 'SELECT WHERE to_regclass($1) IS NOT NULL', name)).length > 0) return;
  await ifAllowed(client, `CREATE INDEX ${name} ON ${on}`);
}

/** Logical replication and bulk loaders run as `replica`, where an ordinary trigger is silent. */
async function alwaysFire(client: Queryable, notifier: string): Promise<void> {
  // The order is that in which writers lock the tables.
  const sql = `SELECT format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I', tgrelid::regclass, tgname) AS change
    FROM pg_trigger WHERE tgfoid = to_regproc($1) AND tgenabled = 'O' ORDER BY tgrelid`;
  for (const { change } of await rowsOf<{ change: string }>(client, sql, notifier))
    await ifAllowed(client, change);
}

async function ifAllowed(client: Queryable, sql: string): Promise<void> {
  await client.query('SAVEPOINT before_option');
  await client.query(sql).catch(async (error: unknown) => {
    if (!NOT_ALLOWED.includes(codeOf(error))) throw error;
    await client.query('ROLLBACK TO before_option');
  });
}

/** Gives the version in force, and makes the table's schema the one in which steps create things. */
async function openVersions(client: Queryable, table: string): Promise<number> {
  // CREATE looks only at the first schema of the search path, while queries look at all of them.
  const [found] = await rowsOf<{ schema: string }>(
    client,
    'SELECT relnamespace::regnamespace::text AS schema FROM pg_class WHERE relname = $1 AND pg_table_is_visible(oid)',
    table,
  );
  if (!found) {
    await client.query(`CREATE TABLE ${table} (version integer PRIMARY KEY)`);
    return 0;
  }
  await client.query(
    `SELECT set_config('search_path', $1 || ',' || current_setting('search_path'), true)`,
    [found.schema],
  );
  const [row] = await rowsOf<{ version: number | null }>(
    client,
    `SELECT max(version) AS version FROM ${table}`,
  );
  return row?.version ?? 0;
}
