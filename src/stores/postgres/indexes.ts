import type { Database } from './database.js';
import { canFold, folded, memberOf } from './folding.js';
import { rowsOf } from './pool.js';

const BY_ORDER = { tenant_guard_users_by_order: 'username COLLATE "C"' };
const BY_FOLDED = {
  tenant_guard_users_by_folded_name: folded('username'),
  tenant_guard_users_by_folded_email: folded(memberOf('email')),
};

/**
 * Adds the indexes that are missing, if this role may. They only make reads quicker, so they are no
 * part of the schema's version, and a server of 0.2 works with them.
 */
export function addIndexes(database: Database): Promise<void> {
  return database.transaction(async (client) => {
    await client.query(`SELECT pg_advisory_xact_lock(hashtext('tenant_guard_migrations'))`);
    const wanted = Object.entries({ ...BY_ORDER, ...((await canFold(client)) && BY_FOLDED) });
    for (const [name, key] of wanted) {
      const isToMake = `SELECT FROM pg_class WHERE oid = 'tenant_guard_users'::regclass AND to_regclass($1) IS NULL
        AND pg_has_role(relowner, 'USAGE') AND has_schema_privilege(relnamespace, 'CREATE')
        AND current_setting('transaction_read_only') = 'off'`;
      if ((await rowsOf(client, isToMake, name)).length > 0)
        await client.query(`CREATE INDEX ${name} ON tenant_guard_users (tenant_id, ${key})`);
    }
  });
}
