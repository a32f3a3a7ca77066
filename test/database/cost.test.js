import test from 'ava';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import { RULES, serve, user } from '../support/app.js';
import { signInCrowd } from '../support/crowd.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { eventually, times } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

const jim = { rules: RULES, strategies: ['form', 'basic'] };
const OTHERS = 5;

/** Two servers with a crowd signed in at jim, and other tenants on hosts of their own. */
async function twoServers(t, size) {
  const url = await postgres.createDatabase();
  const [admin, statements] = [poolOn(t, url), []];
  const setUp = postgresStore(admin);
  await Promise.all([setUp.migrate(), postgresSessions(admin).migrate()]);
  await setUp.putTenant('jim', jim);
  await times(OTHERS, (i) =>
    setUp.putTenant(`other${i}`, { rules: RULES, hosts: [`other${i}.example`] }),
  );
  const cookies = await signInCrowd(admin, 'jim', size);

  const servers = await times(2, async () => {
    const pool = poolOn(t, url).on('connect', (client) => {
      const query = client.query.bind(client);
      client.query = (text, values) => {
        for (const part of text.split(';')) statements.push(`${part} ${values ?? ''}`);
        return query(text, values);
      };
    });
    const [store, sessions, heard] = [postgresStore(pool), postgresSessions(pool), []];
    for (const each of [store, sessions]) t.teardown(each.watch((id) => void heard.push(id)));
    await eventually(t, () => heard.length >= 2, true);
    const served = await serve(t, { store, signIn: { sessions }, cache: { ttlMs: 3_600_000 } });
    return { ...served, pool, heard };
  });

  const visit = () =>
    Promise.all(
      servers.flatMap(({ status }) => [
        status('jim.foo.com/', { as: 'u0:pw' }),
        ...cookies.slice(0, 10).map((cookie) => status('jim.foo.com/', { headers: { cookie } })),
        ...Array.from({ length: OTHERS }, (_, i) => status(`other${i}.example/public`)),
      ]),
    );
  /** The statements of a write, of what both servers do about it, and of the requests after it. */
  async function costOf(write) {
    await visit();
    statements.length = 0;
    servers[1].heard.length = 0;
    await write(servers[0].store);
    await eventually(t, () => servers[1].heard.includes('jim'), true);
    t.deepEqual(new Set(await visit()), new Set([200]));
    let [before, quiet] = [0, 0];
    const isIdle = ({ pool }) => pool.idleCount === pool.totalCount;
    await eventually(
      t,
      () => {
        quiet = servers.every(isIdle) && before === statements.length ? quiet + 1 : 0;
        before = statements.length;
        return quiet > 3;
      },
      true,
    );
    return statements;
  }
  return { costOf, admin, servers, cookies };
}

for (const size of [2000, 20_000]) {
  test.serial(
    `with ${size} people signed in, a new user takes at most 50 statements`,
    async (t) => {
      const { costOf } = await twoServers(t, size);
      const statements = await costOf((store) => store.putUser('jim', 'new', user('pw')));
      t.log(`${statements.length} statements`);
      t.true(statements.length <= 50, statements.join('\n'));
      t.notRegex(statements.join(), /other\d|\bu\d/);
    },
  );
}

test.serial(
  'a change to a tenant reads its users in batches, and nothing of other tenants',
  async (t) => {
    const { costOf, admin } = await twoServers(t, 5000);
    const statements = await costOf((store) => store.putTenant('jim', { ...jim, realm: 'New' }));
    const reads = statements.filter((each) => each.includes('FROM tenant_guard_users'));
    t.log(`${statements.length} statements, of which ${reads.length} read users`);
    // Three reviews of five batches, and the look-ups of the requests.
    t.true(reads.length >= 10 && reads.length <= 15 + 22);
    t.notRegex(statements.join(), /other\d/);

    await admin.query(
      `UPDATE tenant_guard_users SET record = '{"enabled": false}' WHERE username ~ '7$'`,
    );
    await eventually(
      t,
      async () => (await admin.query('SELECT FROM tenant_guard_sessions')).rowCount,
      4500,
    );
  },
);

test.serial("the other server drops a user's remembered password and session", async (t) => {
  const {
    servers: [one, two],
    cookies,
  } = await twoServers(t, 1);
  const ask = () =>
    Promise.all(
      [{ as: 'u0:pw' }, { headers: { cookie: cookies[0] } }].map((request) =>
        two.status('jim.foo.com/admin', request),
      ),
    );
  t.deepEqual(await ask(), [403, 403]);
  await one.store.updateUser('jim', 'u0', { roles: ['admin'] });
  await eventually(t, ask, [200, 200]);
  await one.store.updateUser('jim', 'u0', user('new'));
  await eventually(t, ask, [401, 401]);
});
