import test from 'ava';
import { postgresStore } from 'koa-tenant-guard/postgres';
import { testLinks } from '../support/link-tests.js';
import { poolOn, startPostgres } from '../support/postgres.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

testLinks('PostgreSQL', async (t, tenants) => {
  const url = await postgres.createDatabase();
  const stores = [postgresStore(poolOn(t, url)), postgresStore(poolOn(t, url))];
  await stores[0].migrate();
  for (const [id, tenant] of Object.entries(tenants)) await stores[0].putTenant(id, tenant);
  return stores;
});
