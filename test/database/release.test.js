import path from 'node:path';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import { RULES, serve, user } from '../support/app.js';
import { read, ROOT } from '../support/files.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { eventually } from '../support/waiting.js';

// Release 0.2.0 wrote these samples.
const samples = path.join(ROOT, 'test/fixtures/release-0.2');

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

async function openSample(t) {
  const pool = poolOn(t, await postgres.createDatabase());
  await pool.query(read(samples, 'tables.sql'));
  // The sessions' times are moved to now, so that they have not expired.
  await pool.query(
    'UPDATE tenant_guard_sessions SET created_at = $1, used_at = $1, expires_at = $1::bigint + 600000',
    [Date.now()],
  );
  return { pool, store: postgresStore(pool), sessions: postgresSessions(pool) };
}

for (const kind of ['rows', 'rows after migrate', 'folders']) {
  test(`the ${kind} of 0.2.0 open, with its sessions`, async (t) => {
    const { pool, sessions, store: rows } = await openSample(t);
    const store = kind === 'folders' ? directoryStore(path.join(samples, 'tenants')) : rows;
    if (kind === 'rows after migrate') await Promise.all([store.migrate(), sessions.migrate()]);
    const { get, status } = await serve(t, { store, signIn: { sessions } });
    for (const [name, cookie] of Object.entries(JSON.parse(read(samples, 'cookies.json')))) {
      t.is((await get('jim.foo.com/admin', { headers: { cookie } })).body.user, name);
      t.is(await status('shop.example/admin', { as: `${name}:pw` }), 200);
    }
    t.is(await status('jim.foo.com/', { as: 'bob:pw' }), 401);
    t.like(await store.listUsers('jim', { search: 'éV' }), { users: [{ username: 'Éva' }] });
    const versions =
      'TABLE tenant_guard_migrations UNION ALL TABLE tenant_guard_session_migrations';
    t.deepEqual((await pool.query(versions)).rows, [{ version: 1 }, { version: 1 }]);
  });
}

test('a listener of 0.2 hears the bare id of each change, and the key of an ended session', async (t) => {
  const { pool, store, sessions } = await openSample(t);
  await Promise.all([store.migrate(), sessions.migrate()]);
  const [listener, heard] = [await pool.connect(), []];
  t.teardown(() => listener.release(true));
  listener.on('notification', ({ channel, payload }) => heard.push([channel, payload]));
  await listener.query('LISTEN tenant_guard; LISTEN tenant_guard_sessions');
  for (const write of [
    () => store.putUser('jim', 'carol', user('pw')),
    () => store.createUser('jim', 'dana', {}),
    () => store.updateUser('jim', 'carol', () => ({ enabled: false })),
    () => store.deleteUser('jim', 'carol'),
    () => store.updateTenant('jim', { realm: 'Shop' }),
    () => pool.query(`DELETE FROM tenant_guard_users WHERE username = 'dana'`),
    () => store.putTenant('jim', { rules: RULES, users: {} }),
    () => store.deleteTenant('jim'),
  ]) {
    await write();
    await eventually(t, () => heard.splice(0), [['tenant_guard', 'jim']]);
  }
  const [[key]] = await sessions.list('jim', 'alice');
  await sessions.remove([key]);
  await eventually(t, () => heard, [['tenant_guard_sessions', key]]);
});
