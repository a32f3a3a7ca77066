import test from 'ava';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import { RULES, serve, user } from '../support/app.js';
import { membersOf } from '../support/members.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { eventually } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

async function open(t) {
  const pool = poolOn(t, await postgres.createDatabase());
  const store = postgresStore(pool);
  await store.migrate();
  await store.putTenant('jim', { rules: RULES, usernames: 'caseless', users: { Ann: user('pw') } });
  return { pool, store };
}

test('changes that arrive by replication are announced', async (t) => {
  const { pool, store } = await open(t);
  await postgresSessions(pool).migrate();
  await pool.query(
    "INSERT INTO tenant_guard_sessions VALUES ('k', DEFAULT, 'jim', 'session', 'Ann', 1, 1, 1, '{}')",
  );
  const [client, heard] = [await pool.connect(), []];
  t.teardown(() => client.release(true));
  client.on('notification', ({ payload }) => heard.push(payload));
  await client.query('LISTEN tenant_guard; LISTEN tenant_guard_sessions');
  await pool.query(`BEGIN; SET LOCAL session_replication_role = replica;
    DELETE FROM tenant_guard_users; DELETE FROM tenant_guard_sessions; COMMIT`);
  await eventually(t, () => heard.join(), 'jim,k');
  t.is(await store.getUser('jim', 'ann'), undefined);
});

test("the guard's own writes give up on a lock, and do not land later", async (t) => {
  const { pool, store } = await open(t);
  const members = await membersOf((await serve(t, { store })).guard);
  const holder = await pool.connect();
  t.teardown(() => holder.release(true));
  await holder.query('BEGIN; LOCK tenant_guard_users IN SHARE MODE');
  const writes = [
    members.change('ann', () => ({ password: '{noop}new' })),
    members.update('ann', { roles: ['admin'] }),
    members.add('bob', { email: 'bob@x.example', roles: [], credentials: {} }),
    members.remove('ann'),
  ];
  await Promise.all(writes.map((write) => t.throwsAsync(write, { code: 'ERR_STORE' })));
  await holder.query('COMMIT');
  // This waits its turn behind any write that is still under way.
  t.true(await store.createUser('jim', 'bob', {}));
  t.deepEqual(await store.getUser('jim', 'ann'), user('pw'));
});

test("a wrapper's findUser has the last word, also under caseless names", async (t) => {
  const { store } = await open(t);
  await store.putUser('jim', 'Bob', user('pw'));
  async function getTenant(id) {
    const { users, ...tenant } = await store.getTenant(id);
    const findUser = async (name) => ({ ...(await users.findUser(name)), enabled: name !== 'Bob' });
    return { ...tenant, users: { ...users, findUser } };
  }
  const { get, status } = await serve(t, { store: { ...store, getTenant } });
  t.is((await get('jim.foo.com/', { as: 'ANN:pw' })).body.user, 'Ann');
  for (const name of ['Bob', 'bob']) t.is(await status('jim.foo.com/', { as: `${name}:pw` }), 401);
});
