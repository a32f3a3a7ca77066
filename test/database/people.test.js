import test from 'ava';
import { postgresStore } from 'koa-tenant-guard/postgres';
import { testPeople } from '../support/people-tests.js';
import { COMMON, namesIn, servePeople, staff } from '../support/people.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { eventually, times } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

async function open(t, tenants) {
  const url = await postgres.createDatabase();
  const stores = [postgresStore(poolOn(t, url)), postgresStore(poolOn(t, url))];
  await stores[0].migrate();
  for (const [id, users] of Object.entries(tenants))
    await stores[0].putTenant(id, { ...COMMON, users });
  return { ...stores, sql: poolOn(t, url).on('error', () => {}) };
}

testPeople('PostgreSQL', open);

test.serial('a search finds text however its JSON is spelt', async (t) => {
  const { 0: store, sql } = await open(t, { jim: {} });
  const records = [String.raw`{"name":"\u0041nn"}`, '{"name":"ANN"}', '{"name":"Ånn Ann"}'];
  await sql.query(
    `INSERT INTO tenant_guard_users SELECT 'jim', * FROM unnest($1::text[], $2::json[])`,
    [
      ['a', 'b', 'c', 'd'],
      [...records, '{"roles":["ann"]}'],
    ],
  );
  const found = async (search) =>
    (await store.listUsers('jim', { search })).users.map(({ username }) => username);
  t.deepEqual([await found('ann'), await found('åNN')], [['a', 'b', 'c'], ['c']]);
});

test.serial('a page that ends on a name outside NFC skips nobody after it', async (t) => {
  const { 0: store, sql } = await open(t, { jim: staff() });
  // It sorts before f, and in NFC after z. With ada, abe and eddie it is the fiftieth.
  const eve = 'e\u0301ve';
  const names = [...Array.from({ length: 46 }, (_, index) => `b${index}`), eve, 'fay'];
  await sql.query(`INSERT INTO tenant_guard_users SELECT 'jim', unnest($1::text[]), '{}'`, [names]);
  const { next } = await store.listUsers('jim', { limit: 50 });
  t.is(next, eve);
  t.is((await store.listUsers('jim', { after: next })).users[0].username, 'fay');
  const { ada } = await servePeople(t, {}, { store });
  const [, href] = /href="([^"]*after=[^"]*)"/.exec((await ada.list()).body);
  t.is(namesIn((await ada.send(`jim.foo.com${href}`)).body)[0], 'fay');
});

test.serial('slow searches of one tenant hold one connection', async (t) => {
  const { 0: store, sql } = await open(t, { jim: staff(), tim: {} });
  const lock = await sql.connect();
  await lock.query('BEGIN; LOCK tenant_guard_users');
  const searches = times(10, () => store.listUsers('jim', { search: 'ada' }));
  const waiting = async () => (await sql.query('SELECT FROM pg_locks WHERE NOT granted')).rowCount;
  await eventually(t, waiting, 1);
  t.truthy(await store.getTenant('tim'));
  t.is(await waiting(), 1);
  await lock.query('COMMIT').finally(() => lock.release());
  t.true((await searches).every(({ users }) => users.length === 1));
});
