import test from 'ava';
import { postgresSessions } from 'koa-tenant-guard/postgres';
import { sessionStoreContract } from 'koa-tenant-guard/testing';
import { serve } from '../support/app.js';
import { read, ROOT } from '../support/files.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { startExample, stop } from '../support/processes.js';
import { callbackFor, serveProvider } from '../support/providers.js';
import { serveForm, visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres.remove());

async function openSessions(t, url) {
  const pool = poolOn(t, url ?? (await postgres.createDatabase()));
  const sessions = postgresSessions(pool);
  await sessions.migrate();
  return { pool, sessions };
}

test(
  'PostgreSQL keeps the contract',
  sessionStoreContract,
  async (t) => (await openSessions(t)).sessions,
);

test.serial(
  'two server processes share sessions, through restarts of each and of the database',
  async (t) => {
    const env = { DATABASE_URL: await postgres.createDatabase() };
    const start = () => startExample(t, 'examples/postgres-app.js', env);
    let [one, two] = [await start(), await start()];
    const [me, other] = [visitor(), visitor()];
    const signIn = (who, { port }) =>
      who.signIn('alice', { password: 'alice-at-jim' }, { host: 'jim.localhost', port });
    const status = (who, { port }, headers) => who.status('jim.localhost/me', { port, headers });

    await signIn(me, one);
    t.is(await status(me, two), 200);
    await Promise.all([stop(one.child), stop(two.child)]);
    [one, two] = await Promise.all([start(), start()]);
    t.deepEqual([await status(me, one), await status(me, two)], [200, 200]);

    await signIn(other, one);
    await postgres.server.stop();
    t.is(await status(other, two), 503);
    await postgres.server.start();
    for (const server of [one, two]) await eventually(t, () => status(other, server), 200);

    const headers = { cookie: me.cookie('jim.localhost') };
    t.is(await status(me, two), 200);
    t.is(await me.status('jim.localhost/auth/logout', { method: 'POST', port: one.port }), 303);
    t.is(await status(me, one, headers), 401);
    await eventually(t, () => status(me, two, headers), 401);
    t.is(await status(other, two), 200);
  },
);

for (const sql of ['DELETE FROM', 'TRUNCATE']) {
  test(`a session ends when plain SQL runs ${sql}`, async (t) => {
    const { pool, sessions } = await openSessions(t);
    const { me } = await serveForm(t, {}, { signIn: { sessions } });
    await me.signIn();
    t.is(await me.user(), 'alice');
    await pool.query(`${sql} tenant_guard_sessions`);
    await eventually(t, () => me.user(), undefined);
  });
}

test('an attempt that begins on one server finishes on another', async (t) => {
  const url = await postgres.createDatabase();
  const [one, two] = [await openSessions(t, url), await openSessions(t, url)];
  const { me, store } = await serveProvider(t, {}, {}, { signIn: { sessions: one.sessions } });
  const { port } = await serve(t, {
    store,
    signIn: { sessions: two.sessions },
    providerNetworks: ['loopback'],
  });
  const callback = await callbackFor(me);
  t.deepEqual([await me.status(callback, { port }), await me.status(callback)], [303, 401]);
  t.is(await me.user(), 'ann');
});

test("expired rows are removed, and the tenants' tables are left alone", async (t) => {
  const { pool, sessions } = await openSessions(t);
  const { me } = await serveForm(t, {}, { signIn: { sessions } });
  await me.signIn();
  await pool.query('UPDATE tenant_guard_sessions SET expires_at = 1');
  await me.signIn('alice', {}, { host: 'tim.foo.com' });
  t.deepEqual((await pool.query('SELECT tenant_id FROM tenant_guard_sessions')).rows, [
    { tenant_id: 'tim' },
  ]);
  t.is(
    (await pool.query("SELECT to_regclass('tenant_guard_migrations') AS name")).rows[0].name,
    null,
  );
});

test('sessions that were stored in version 1 of their format still sign in', async (t) => {
  const pool = poolOn(t, await postgres.createDatabase());
  await pool.query(read(ROOT, 'test/fixtures/sessions-1/tables.sql'));
  const sessions = postgresSessions(pool);
  await sessions.migrate();
  // The sample's times are moved to now, so that it does not expire.
  await pool.query(
    'UPDATE tenant_guard_sessions SET created_at = $1, used_at = $1, expires_at = $1::bigint + 600000',
    [Date.now()],
  );
  const { definition, cookies } = JSON.parse(read(ROOT, 'test/fixtures/sessions-1/tenant.json'));
  const own = { create: () => ({ authenticate() {} }), interactive: true };
  const { get } = await serveForm(t, definition, { signIn: { sessions }, strategies: { own } });
  for (const [username, cookie] of Object.entries(cookies))
    t.is((await get('jim.foo.com/admin', { headers: { cookie } })).body.user, username);
  t.is(Object.keys(cookies).length, 3);
});
