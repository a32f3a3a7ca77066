import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import pg from 'pg';
import { listen, RULES, serve, user } from '../support/app.js';
import { folderWith } from '../support/files.js';
import { outlastsLock, waitingForLocks } from '../support/locks.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { run } from '../support/processes.js';
import { serveForm } from '../support/visitor.js';
import { eventually, times } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

async function withJim(t) {
  const url = await postgres.createDatabase();
  const pool = poolOn(t, url);
  const store = postgresStore(pool);
  await store.migrate();
  await store.putTenant('jim', { rules: RULES, users: { alice: user('pw') } });
  return { url, pool, store };
}

/** Passes connections on to the test's PostgreSQL. `silence` mutes those that are open. */
async function relayTo(t, url) {
  const pairs = [];
  const server = net.createServer({ allowHalfOpen: true }, (near) => {
    const far = net.connect(new URL(url).port, '127.0.0.1');
    for (const socket of [near, far]) socket.on('error', () => {});
    pairs.push([near, far]);
    near.pipe(far).pipe(near);
  });
  const port = await listen(t, server);
  t.teardown(() => pairs.flat().forEach((socket) => socket.destroy()));
  return {
    url: Object.assign(new URL(url), { port }).href,
    silence: () => pairs.flat().forEach((socket) => socket.unpipe()),
  };
}

test('when all open connections go silent, one failed request is enough to replace them', async (t) => {
  const direct = await withJim(t);
  const relay = await relayTo(t, direct.url);
  const pool = new pg.Pool({ connectionString: relay.url, max: 10, idleTimeoutMillis: 0 });
  t.teardown(() => pool.end());
  const store = postgresStore(pool);
  const { status } = await serve(t, { store, throttle: false });
  await times(10, () => pool.query('SELECT pg_sleep(0.05)'));
  t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 200);

  relay.silence();
  await direct.store.deleteUser('jim', 'alice');
  await t.throwsAsync(store.getTenant('jim'), { message: /no answer/ });
  t.like(await store.getTenant('jim'), { rules: RULES });
  await eventually(t, () => status('jim.foo.com/', { as: 'alice:pw' }), 401);
});

test('migrate finds its tables behind an earlier schema of the search path', async (t) => {
  const { url, pool } = await withJim(t);
  await pool.query('CREATE SCHEMA early');
  const store = postgresStore(poolOn(t, `${url}?options=-csearch_path%3Dearly,public`));
  await store.migrate();
  t.like(await store.getTenant('jim'), { rules: RULES });
  t.is((await pool.query(`SELECT FROM pg_tables WHERE schemaname = 'early'`)).rowCount, 0);
});

test('a role that may not create tables can migrate tables that are up to date', async (t) => {
  const { url, pool } = await withJim(t);
  await pool.query(
    `CREATE ROLE app LOGIN PASSWORD 'password'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO app`,
  );
  const limited = poolOn(t, Object.assign(new URL(url), { username: 'app' }).href);
  await t.throwsAsync(limited.query('CREATE TABLE x ()'), { message: /permission denied/ });
  await t.notThrowsAsync(postgresStore(limited).migrate());
});

test('integers that SQL wrote keep every digit, also through updateUser', async (t) => {
  const { pool, store } = await withJim(t);
  const attributes =
    '{"org": 1234567890123456789, "note": "a\\": 1234567890123456789", "n": 0.12345678901234567}';
  await pool.query('UPDATE tenant_guard_users SET record = $1', [`{"attributes": ${attributes}}`]);
  await store.updateUser('jim', 'alice', { roles: ['a'] });
  t.deepEqual((await (await store.getTenant('jim')).users.findUser('alice')).attributes, {
    ...JSON.parse(attributes),
    org: '1234567890123456789',
  });
});

test('a pool of pg.native is refused at once', async (t) => {
  // The pool and its client class are pg's own. Only the compiled driver below them is left out.
  const NODE_PATH = folderWith(t, { 'pg-native.js': 'module.exports = class {};' });
  const script = `require('koa-tenant-guard/postgres').postgresStore(new (require('pg').native.Pool)())`;
  const { stderr } = await run(process.execPath, ['-e', script], { env: { NODE_PATH } });
  t.regex(stderr, /cannot use pg\.native[^]*ERR_OPTION/);
});

test('under serializable isolation, a sign-out beside another write signs out', async (t) => {
  const { url, pool } = await withJim(t);
  const strict = poolOn(t, `${url}?options=-cdefault_transaction_isolation%3Dserializable`);
  const sessions = postgresSessions(strict);
  await sessions.migrate();
  const { me } = await serveForm(t, {}, { signIn: { sessions } });
  await me.signIn();
  const headers = { cookie: me.cookie() };
  const other = await pool.connect();
  await other.query('BEGIN; UPDATE tenant_guard_sessions SET used_at = used_at + 1');
  const signingOut = me.status('jim.foo.com/auth/logout', { method: 'POST' });
  await eventually(t, () => waitingForLocks(pool), 1);
  await other.query('COMMIT');
  other.release();
  t.is(await signingOut, 303);
  t.is(await me.user('jim.foo.com', { headers }), undefined);
});

test('the server ends what waits for a locked table, and nothing is written later', async (t) => {
  const { url } = await withJim(t);
  await outlastsLock(t, url, url);
});

test('an idle server that is refused tries less and less often', async (t) => {
  let tries = 0;
  const port = await listen(
    t,
    net.createServer((socket) => (tries++, socket.destroy())),
  );
  const pool = poolOn(t, `postgres://postgres@127.0.0.1:${port}/none`);
  await serve(t, { store: postgresStore(pool), signIn: { sessions: postgresSessions(pool) } });
  // Load can only lower the count. With no back-off it passes 25 in this time.
  await sleep(3000);
  t.true(tries >= 2 && tries <= 14, `${tries} tries`);
});
