import { once } from 'node:events';
import Koa from 'koa';
import { tenantGuard } from 'koa-tenant-guard';
import { postgresStore } from 'koa-tenant-guard/postgres';
import pg from 'pg';
import { echo } from '../support/app.js';
import { ADA, COMMON, namesIn, signedIn, staff } from '../support/people.js';
import { startPostgres } from '../support/postgres.js';
import { visitor } from '../support/visitor.js';
import { CLIENT_CORE, moveTo, SERVER_CORE } from './load.js';
import { ratios, row, summary } from './report.js';

const SIZES = [1000, 100_000];
const ADD_USERS = `INSERT INTO tenant_guard_users
  SELECT 'jim', 'user' || n || '@jim.example', json_build_object(
    'password', '$2b$10$' || rpad(md5(n::text), 53, 'x'), 'email', 'user' || n || '@jim.example',
    'name', CASE WHEN n % 10 = 0 THEN 'Zoë ' ELSE 'Ann ' END || n, 'roles', ARRAY['editor'])
  FROM generate_series(1, $1) n`;

async function timeOf(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

async function serverWith(connectionString, size) {
  const pool = new pg.Pool({ connectionString });
  const store = postgresStore(pool);
  await store.migrate();
  for (const id of ['jim', 'tim']) await store.putTenant(id, { ...COMMON, users: staff() });
  await pool.query(ADD_USERS, [size]);
  const guard = tenantGuard({ domains: ['foo.com'], store, onProblem() {} });
  const server = new Koa().use(guard).use(echo).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  const [ada, atTim] = [await signedIn(port, ADA), visitor(port)];
  await atTim.signIn(ADA, {}, { host: 'tim.foo.com' });
  return {
    async list(query, count) {
      const { status, body } = await ada.list(query);
      if (status !== 200 || namesIn(body).length !== count) throw new Error(`a wrong ${status}`);
    },
    /** The account page reads its user from the database each time. */
    async visitOther() {
      if ((await atTim.status('tim.foo.com/auth/account')) !== 200) throw new Error('tim refused');
    },
    close: () => (server.close(), guard.close().then(() => pool.end())),
  };
}

/** How long each request at another tenant took while the work ran. */
async function othersDuring(server, work) {
  let isDone = false;
  const working = work().finally(() => (isDone = true));
  const times = [];
  while (!isDone) times.push(await timeOf(server.visitOther));
  await working;
  return times;
}

/** The people page on PostgreSQL, over HTTP. */
export async function people() {
  const postgres = await startPostgres();
  // The database keeps the other core, or its searches would take this server's time.
  moveTo(SERVER_CORE);
  const servers = [];
  for (const size of SIZES) servers.push(await serverWith(await postgres.createDatabase(), size));
  const page = ({ list }) => list({ after: 'user5' }, 50);
  const search = ({ list }) => list({ q: 'nobody' }, 0);
  row('users', ...SIZES.map(String), 'ratio');
  for (const [label, step, rounds] of [
    ['a page of the list', page, 41],
    ['a search that finds nobody', search, 5],
  ]) {
    const samples = servers.map(() => []);
    for (const server of servers) await step(server);
    for (let round = 0; round < rounds; round++)
      for (const [index, server] of servers.entries())
        samples[index].push(await timeOf(() => step(server)));
    row(
      label,
      ...samples.map((each) => summary(each, ' ms')),
      summary(ratios(samples[1], samples[0])),
    );
  }
  const large = servers[1];
  for (const [label, work] of Object.entries({
    'another tenant, alone': () => new Promise((resolve) => setTimeout(resolve, 1000)),
    async 'another tenant, during pages'() {
      for (let round = 0; round < 50; round++) await page(large);
    },
    'another tenant, during 8 searches': () =>
      Promise.all(Array.from({ length: 8 }, () => search(large))),
  }))
    row(label, '', summary(await othersDuring(large, work), ' ms'));
  for (const server of servers) await server.close();
  await postgres.remove();
  moveTo(CLIENT_CORE);
}
