import test from 'ava';
import { postgresStore } from 'koa-tenant-guard/postgres';
import { read } from '../support/files.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { opens, samples } from '../support/samples.js';

test('PostgreSQL tables of version 1 open', async (t) => {
  const postgres = await startPostgres();
  t.teardown(postgres.remove);
  const pool = poolOn(t, await postgres.createDatabase());
  await pool.query(read(samples, 'tables.sql'));
  const store = postgresStore(pool);
  await store.migrate();
  await opens(t, store);
});
