import test from 'ava';
import { postgresStore } from 'koa-tenant-guard/postgres';
import { storeContract } from 'koa-tenant-guard/testing';
import { everywhere, RULES, send, serve, user } from '../support/app.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { startExample } from '../support/processes.js';
import { eventually, tally, times } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

const jim = { rules: RULES, users: { alice: user('pw', 'admin') } };
const longCache = { ttlMs: 3_600_000 };

async function newStore(t) {
  const url = await postgres.createDatabase();
  const pool = poolOn(t, url);
  const store = postgresStore(pool);
  await store.migrate();
  return { url, pool, store };
}

async function twoApps(t) {
  const database = await newStore(t);
  const start = () => startExample(t, 'examples/postgres-app.js', { DATABASE_URL: database.url });
  const apps = [await start(), await start()];
  const [one, two] = apps.map(
    ({ port }) =>
      async (as, request) =>
        (await send(port, 'jim.localhost/me', { as, ...request })).status,
  );
  return { ...database, one, two };
}

test.serial('the PostgreSQL store keeps the contract', storeContract, async (t) => {
  const { url, store } = await newStore(t);
  return { store: postgresStore(poolOn(t, url)), put: store.putTenant, remove: store.deleteTenant };
});

test.serial(
  'the PostgreSQL store keeps the contract through its own writes',
  storeContract,
  newStore,
);

test.serial(
  'servers that start at once migrate once, and refuse tables from a later release',
  async (t) => {
    const url = await postgres.createDatabase();
    await times(6, () => postgresStore(poolOn(t, url)).migrate());
    const pool = poolOn(t, url);
    t.deepEqual((await pool.query('SELECT version FROM tenant_guard_migrations')).rows, [
      { version: 1 },
    ]);
    await pool.query('INSERT INTO tenant_guard_migrations VALUES (99)');
    await t.throwsAsync(postgresStore(pool).migrate(), { message: /version 99.*Upgrade/ });
  },
);

test.serial('what a guard could not load is refused before it is written', async (t) => {
  const { store } = await newStore(t);
  await store.putTenant('jim', { ...jim, hosts: ['shop.example'] });
  for (const [write, message] of [
    [() => store.putTenant('jim', { rules: everywhere("hasRoel('a')") }), /Did you mean hasRole/],
    [() => store.putTenant('Jim', jim), /no tenant id/],
    [
      () => store.putTenant('tim', { ...jim, hosts: ['SHOP.example'] }),
      /belongs to another tenant/,
    ],
    [() => store.putUser('jim', 'bob', { password: 'plain' }), /no scheme/],
    [() => store.putUser('tim', 'bob', user('pw')), /no tenant tim/],
  ]) {
    await t.throwsAsync(write, { code: 'ERR_DEFINITION', message });
  }
  t.deepEqual(
    [(await store.getTenant('jim')).rules, await store.getTenant('tim')],
    [RULES, undefined],
  );

  const custom = { rules: everywhere('isOwner()') };
  await t.notThrowsAsync(
    store.putTenant('tim', custom),
    'with no guard, the app might register the name',
  );
  await serve(t, { store });
  await t.throwsAsync(store.putTenant('tim', custom), { message: /unknown function isOwner/ });
});

test.serial('of two tenants that claim a host at once, one gets it', async (t) => {
  const { store } = await newStore(t);
  const claims = ['a', 'b'].map((id) =>
    store.putTenant(id, { ...jim, hosts: ['x.example', 'y.example'] }),
  );
  t.deepEqual(tally((await Promise.allSettled(claims)).map(({ status }) => status)), {
    fulfilled: 1,
    rejected: 1,
  });
});

test.serial('names stay text, and replacing the rules keeps the users', async (t) => {
  const { store } = await newStore(t);
  const name = `x'); DROP TABLE tenant_guard_users; --"\\{,}`;
  await store.putTenant('jim', jim);
  await store.putUser('jim', name, user('pw'));
  await store.putTenant('jim', { rules: everywhere('authenticated') });
  const { get, status } = await serve(t, { store });
  t.is((await get('jim.foo.com/', { as: `${name}:pw` })).body.user, name);
  t.is(await status('jim.foo.com/', { as: "' OR ''=':pw" }), 401);
  t.deepEqual(
    [await store.deleteUser('jim', name), await store.deleteUser('jim', name)],
    [true, false],
  );
  t.deepEqual(
    [
      await status('jim.foo.com/', { as: `${name}:pw` }),
      await status('jim.foo.com/', { as: 'alice:pw' }),
    ],
    [401, 200],
  );
});

test.serial('a change through one app process reaches the other', async (t) => {
  const { one, two, pool } = await twoApps(t);
  t.is(await two('alice:alice-at-jim'), 200);
  t.is(await one('alice:alice-at-jim', { method: 'DELETE' }), 200);
  t.is(await one('alice:alice-at-jim'), 401);
  await eventually(t, () => two('alice:alice-at-jim'), 401);
  await pool.query('TRUNCATE tenant_guard_tenants CASCADE');
  await eventually(t, async () => [await one(), await two()], [404, 404]);
});

test.serial('two app processes share their count of failures', async (t) => {
  const { one, two } = await twoApps(t);
  const answers = [];
  for (let i = 0; i < 14; i++) answers.push(await (i % 2 ? one : two)(`alice:guess${i}`));
  t.deepEqual(tally(answers), { 401: 10, 429: 4 });
  t.deepEqual([await one('alice:alice-at-jim'), await two('alice:alice-at-jim')], [429, 429]);
});

test.serial('after a lost LISTEN connection, a change that nobody announced is seen', async (t) => {
  const { store, pool } = await newStore(t);
  await store.putTenant('jim', jim);
  const { status, problems } = await serve(t, { store, cache: longCache, throttle: false });
  const listeners = `FROM pg_stat_activity WHERE datname = current_database() AND query ~ '^(LISTEN|SELECT 1$)'`;
  await eventually(
    t,
    async () => (await pool.query(`SELECT pid ${listeners} AND state = 'idle'`)).rowCount,
    1,
  );
  t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 200);
  await pool.query(
    'ALTER TABLE tenant_guard_users DISABLE TRIGGER USER; DELETE FROM tenant_guard_users',
  );
  t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 200);

  await pool.query(`SELECT pg_terminate_backend(pid) ${listeners}`);
  await eventually(t, () => status('jim.foo.com/', { as: 'alice:pw' }), 401);
  t.regex(problems[0].message, /cannot listen for changes/);
});

test.serial(
  'a restart of PostgreSQL under load lets nobody through wrongly, and service returns',
  async (t) => {
    const { store } = await newStore(t);
    await store.putTenant('jim', jim);
    const { status } = await serve(t, { store, cache: { ttlMs: 50 }, throttle: false });
    const seen = { 'alice:pw': new Set(), 'alice:wrong': new Set() };
    let running = true;
    const load = times(4, async (i) => {
      const as = Object.keys(seen)[i % 2];
      while (running) seen[as].add(await status('jim.foo.com/admin', { as }));
    });
    try {
      await eventually(t, () => seen['alice:pw'].has(200) && seen['alice:wrong'].has(401), true);
      await postgres.server.stop();
      await eventually(t, () => Object.values(seen).every((set) => set.has(503)), true);
      await postgres.server.start();
      await eventually(t, () => status('jim.foo.com/admin', { as: 'alice:pw' }), 200);
    } finally {
      running = false;
      await load;
    }
    t.deepEqual(seen, { 'alice:pw': new Set([200, 503]), 'alice:wrong': new Set([401, 503]) });
  },
);

test("a write adds no host under another tenant's subdomain", async (t) => {
  const { store } = await newStore(t);
  await serve(t, { store });
  await store.putTenant('jim', jim);
  const claiming = (host) => store.createTenant('tim', { rules: RULES, hosts: [host] });
  await t.throwsAsync(claiming('login.jim.foo.com'), { message: /subdomain of tenant jim/ });
  t.true(await claiming('login.zed.foo.com'));
  t.is(await store.findTenantId('login.zed.foo.com'), 'tim');
  await t.throwsAsync(store.createTenant('zed', { rules: RULES }), {
    message: /another tenant lists login.zed.foo.com/,
  });
  t.true(await store.createTenant('ed', { rules: RULES }));
});
