import { spawn } from 'node:child_process';
import fs from 'node:fs';
import test from 'ava';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import { RULES, serve, user } from '../support/app.js';
import { folderWith, write } from '../support/files.js';
import { outlastsLock } from '../support/locks.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { freePort, stop } from '../support/processes.js';
import { serveForm } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

/** A guard that reaches PostgreSQL through PgBouncer, and a store that does not. */
async function behindPgBouncer(t, mode) {
  const url = new URL(await postgres.createDatabase());
  const direct = postgresStore(poolOn(t, url.href));
  const [folder, port] = [folderWith(t), await freePort()];
  fs.chmodSync(folder, 0o755);
  write(folder, {
    config: `[databases]
app = host=127.0.0.1 port=${url.port} dbname=${url.pathname.slice(1)} user=postgres password=password
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = ${mode}
`,
  });
  // It refuses to run as root.
  const asUser = process.getuid() === 0 ? ['-u', 'nobody'] : [];
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('pgbouncer', [...asUser, 'config'], { cwd: folder, env, stdio: 'ignore' });
  t.teardown(() => stop(child));
  const pool = poolOn(t, `postgres://postgres@127.0.0.1:${port}/app`);
  await eventually(t, () => pool.query('SELECT 1').then(Boolean, String), true);

  const store = postgresStore(pool);
  await store.migrate();
  await store.putTenant('jim', { rules: RULES, users: { alice: user('pw') } });
  const served = await serve(t, { store, throttle: false, cache: { ttlMs: 3_600_000 } });
  return {
    ...served,
    pool,
    direct,
    urls: [`postgres://postgres@127.0.0.1:${port}/app`, url.href],
    signIn: () => served.status('jim.foo.com/', { as: 'alice:pw' }),
  };
}

test('in transaction mode, onProblem says that notifications do not arrive', async (t) => {
  const { problems, signIn, store } = await behindPgBouncer(t, 'transaction');
  t.is(await signIn(), 200);
  await eventually(t, () => problems.length, 1);
  t.regex(problems[0].message, /notifications do not arrive.*transaction mode/);
  await store.deleteUser('jim', 'alice');
  t.is(await signIn(), 401, "this server's own writes still apply");
});

test('in session mode, a change arrives and nothing is reported', async (t) => {
  const { problems, signIn, direct } = await behindPgBouncer(t, 'session');
  t.is(await signIn(), 200);
  await direct.deleteUser('jim', 'alice');
  await eventually(t, signIn, 401);
  t.deepEqual(problems, []);
});

test('in transaction mode, a session that one server ends still stops on another', async (t) => {
  const { pool } = await behindPgBouncer(t, 'transaction');
  const stores = [postgresSessions(pool), postgresSessions(pool)];
  await stores[0].migrate();
  const [one, two] = await Promise.all(
    stores.map((sessions) => serveForm(t, {}, { signIn: { sessions } })),
  );
  await one.me.signIn();
  t.is(await one.me.user(), 'alice');
  await two.guard.endSessions('jim');
  await eventually(t, () => one.me.user(), undefined);
});

test('in transaction mode, the server still ends what waits for a locked table', async (t) => {
  const { urls, pool } = await behindPgBouncer(t, 'transaction');
  await outlastsLock(t, ...urls);
  t.is((await pool.query('SHOW statement_timeout')).rows[0].statement_timeout, '0');
});
