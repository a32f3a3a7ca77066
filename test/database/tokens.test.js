import test from 'ava';
import { postgresStore } from 'koa-tenant-guard/postgres';
import { poolOn, startPostgres } from '../support/postgres.js';
import { testTokens } from '../support/tokens.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

testTokens('PostgreSQL', async (t, jim) => {
  const url = await postgres.createDatabase();
  const stores = [postgresStore(poolOn(t, url)), postgresStore(poolOn(t, url))];
  await stores[0].migrate();
  await stores[0].putTenant('jim', jim);
  return stores;
});
