import path from 'node:path';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { postgresStore } from 'koa-tenant-guard/postgres';
import { serve } from './support/app.js';
import { read, ROOT } from './support/files.js';
import { poolOn, startPostgres } from './support/postgres.js';

// What users have stored must open in every later release, so these samples never change.
const samples = path.join(ROOT, 'test/fixtures/version-1');
const secretKeys = ['GQ+Yi0rrHeBFKIKVSvSz62trr37QUOm+l1j5wEb/p2o='];

async function opens(t, store) {
  const served = await serve(t, { store, secretKeys }, (app, guard) =>
    app.use(guard).use((ctx) => (ctx.body = ctx.state.tenant.settings)),
  );
  t.deepEqual((await served.get('shop.example/admin', { as: 'alice:alice-at-jim' })).body, {
    apiKey: 'sécret',
  });
  return served;
}

test('tenant folders and {aes} values of version 1 open', async (t) => {
  const { status } = await opens(t, directoryStore(samples));
  t.is(await status('tim.foo.com/admin', { as: 'bob:bob-at-tim' }), 200);
});

test('PostgreSQL tables of version 1 open', async (t) => {
  const postgres = await startPostgres();
  t.teardown(postgres.remove);
  const pool = poolOn(t, await postgres.createDatabase());
  await pool.query(read(samples, 'tables.sql'));
  const store = postgresStore(pool);
  await store.migrate();
  await opens(t, store);
});
