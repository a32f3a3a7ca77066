import test from 'ava';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import { LIST_FOUND } from '../../dist/accounts/credential-store.js';
import { RULES, serve, user } from '../support/app.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { visitor } from '../support/visitor.js';
import { tally, times } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

async function withJim(t, definition, settings) {
  const url = await postgres.createDatabase(settings);
  const pool = poolOn(t, url);
  const [store, other] = [postgresStore(pool), postgresStore(poolOn(t, url))];
  await store.migrate();
  await store.putTenant('jim', { rules: RULES, ...definition });
  const insert = (name, record) =>
    pool.query(`INSERT INTO tenant_guard_users VALUES ('jim', $1, $2)`, [name, record]);
  const names = async (options) =>
    (await store.listUsers('jim', options)).users.map(({ username }) => username);
  return { pool, store, other, insert, names };
}

const DATABASES = {
  'the C locale': '',
  'a Turkish locale': "LOCALE_PROVIDER icu ICU_LOCALE 'tr'",
  'no known encoding': "ENCODING 'SQL_ASCII'",
};

for (const [kind, settings] of Object.entries(DATABASES)) {
  test(`with ${kind}, any spelling finds a name that SQL wrote`, async (t) => {
    const { store, insert } = await withJim(t, { usernames: 'caseless' }, settings);
    const { get } = await serve(t, { store });
    for (const [stored, sent] of [
      ['IRIS', 'iris'],
      ['Łukasz', 'łUKASZ'],
      ['ОЛЬГА', 'Ольга'],
      ['ΟΔΟΣ', 'οδος'],
      ['İpek', 'İPEK'],
      ['E\u0301MILE', '\u00e9mile'],
      ['\u212Aelvin', 'kelvin'],
      ['\u00a0Ann ', 'ann'],
    ]) {
      await insert(stored, user('pw'));
      t.is((await get('jim.foo.com/', { as: `${sent}:pw` })).body.user, stored.normalize());
      t.false(await store.createUser('jim', sent, {}), sent);
      t.true(await store.updateUser('jim', sent, { roles: ['a'] }), sent);
      t.deepEqual((await store.getUser('jim', sent)).roles, ['a']);
    }
    t.is(await store.getUser('jim', 'emile'), undefined);
  });

  test(`with ${kind}, users are paged, searched and found by address`, async (t) => {
    const users = {
      Zoe: { name: 'Zoë ÅBERG' },
      a_b: { email: 'Ölaf@Acme.example' },
      axb: { email: 'rölaf@acme.example' },
      'b\\s': { attributes: { note: 'åberg \0 \ud800 \\u0000' } },
      'c%': {},
    };
    const { store, names } = await withJim(t, { users }, settings);
    t.deepEqual(await names(), Object.keys(users));
    t.like(await store.listUsers('jim', { limit: 2 }), { next: 'a_b' });
    t.deepEqual(await names({ after: 'a_b', limit: 2 }), ['axb', 'b\\s']);
    for (const [search, found] of Object.entries({
      _: ['a_b'],
      '%': ['c%'],
      '\\': ['b\\s'],
      åberg: ['Zoe'],
      ÖLAF: ['a_b', 'axb'],
      'zoe zoë': [],
      email: [],
      '\0': [],
    }))
      t.deepEqual(await names({ search }), found, search);
    const found = await (
      await store.getTenant('jim')
    ).users[LIST_FOUND]({ email: 'öLAF@acme.example', limit: 2 });
    t.deepEqual(found, [{ username: 'a_b', ...users.a_b }]);
  });
}

test('in a LATIN1 database, a name that it cannot hold is unknown', async (t) => {
  const definition = { strategies: ['form', 'basic'], users: { Jörg: user('pw') } };
  const { store, pool, names } = await withJim(t, definition, "ENCODING 'LATIN1'");
  const sessions = postgresSessions(pool);
  await sessions.migrate();
  const { status, port, guard, problems } = await serve(t, { store, signIn: { sessions } });
  for (const usernames of ['exact', 'caseless']) {
    await store.updateTenant('jim', { usernames });
    const asking = ['Łukasz', 'Jörg'].map((name) => status('jim.foo.com/', { as: `${name}:pw` }));
    t.deepEqual(await Promise.all(asking), [401, 200]);
    t.is((await visitor(port).signIn('Łukasz')).status, 401);
    t.is(await store.getUser('jim', 'Łukasz'), undefined);
  }
  const { users } = await store.getTenant('jim');
  t.like(await Promise.all(['Łukasz', 'Jörg'].map(users.findUser)), [undefined, user('pw')]);
  t.deepEqual([await names({ search: 'Ł' }), await names({ search: 'Ö' })], [[], ['Jörg']]);
  await guard.endSessions('jim', 'Łukasz');
  t.deepEqual(
    problems.filter(({ code }) => code !== 'ERR_PLAIN_HTTP'),
    [],
  );
  await t.throwsAsync(store.putUser('jim', 'Łukasz', {}), { message: /LATIN1/ });
});

test('writers on two servers lose no update, and one of them creates a user', async (t) => {
  const { store, other } = await withJim(t, { usernames: 'caseless', settings: { n: 0 } });
  const either = (i) => (i % 2 ? store : other);
  const created = await times(8, (i) =>
    either(i).createUser('jim', i % 2 ? 'Ann' : 'ANN', { roles: [] }),
  );
  t.deepEqual(tally(created), { true: 1, false: 7 });
  await times(20, (i) =>
    Promise.all([
      either(i).updateUser('jim', 'ann', ({ roles }) => ({ roles: [...roles, `r${i}`] })),
      either(i).updateTenant('jim', ({ settings }) => ({ settings: { n: settings.n + 1 } })),
    ]),
  );
  t.is((await store.getUser('jim', 'ann')).roles.length, 20);
  t.is((await store.getTenant('jim')).settings.n, 20);
});

test('a page, a name and an address each read a few rows of many', async (t) => {
  const { pool, store } = await withJim(t, { usernames: 'caseless' });
  await pool.query(`INSERT INTO tenant_guard_users
    SELECT 'jim', 'Ü' || n, json_build_object('email', n || '@acme.example') FROM generate_series(1, 10000) n`);
  // The server sends each statement's plan, with the rows that each step read.
  const connectionString = `${pool.options.connectionString}?options=${encodeURIComponent(
    '-c session_preload_libraries=auto_explain -c auto_explain.log_min_duration=0 -c auto_explain.log_analyze=on -c auto_explain.log_level=notice',
  )}`;
  const explained = poolOn(t, connectionString);
  const counts = [];
  explained.on('connect', (client) =>
    client.on('notice', ({ message }) => {
      for (const [, rows] of message.matchAll(/(?:actual [^)]*rows=|Removed by Filter: )(\d+)/g))
        counts.push(Number(rows));
    }),
  );
  const watched = postgresStore(explained);
  const { users } = await watched.getTenant('jim');
  await watched.getUser('jim', 'warm-up');
  counts.length = 0;
  t.is((await watched.listUsers('jim', { after: 'Ü5' })).users.length, 100);
  t.deepEqual(await watched.getUser('jim', 'ü77'), await store.getUser('jim', 'Ü77'));
  t.like(await users[LIST_FOUND]({ email: '77@ACME.example', limit: 2 }), [{ username: 'Ü77' }]);
  t.is(Math.max(...counts), 101);
});

test('users are found without the indexes, which migrate adds again', async (t) => {
  const { pool, store, names } = await withJim(t, { usernames: 'caseless', users: { Émile: {} } });
  const indexes = async () =>
    (await pool.query(`SELECT indexname FROM pg_indexes WHERE indexname ~ '_users_by_'`)).rows.map(
      (row) => row.indexname,
    );
  await pool.query(`DROP INDEX ${await indexes()}`);
  t.deepEqual([await store.getUser('jim', 'éMILE'), await names()], [{}, ['Émile']]);
  await pool.query(
    `CREATE ROLE reader LOGIN PASSWORD 'password'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader`,
  );
  const url = Object.assign(new URL(pool.options.connectionString), { username: 'reader' });
  await postgresStore(poolOn(t, url.href)).migrate();
  t.deepEqual(await indexes(), []);
  await store.migrate();
  t.is((await indexes()).length, 3);
});
