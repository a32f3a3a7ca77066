import { tenantGuard } from 'koa-tenant-guard';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import pg from 'pg';
import { RULES, user } from '../support/app.js';
import { signInCrowd } from '../support/crowd.js';
import { startPostgres } from '../support/postgres.js';
import { row, summary } from './report.js';

const SIZES = (process.env.SIZES ?? '1000,20000').split(',').map(Number);
const ROUNDS = 7;

async function timeOf(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** How long writes and a page of users take, with two servers on PostgreSQL and everyone signed in. */
async function timesAt(connectionString, size) {
  const pools = [new pg.Pool({ connectionString }), new pg.Pool({ connectionString })];
  const stores = pools.map((pool) => postgresStore(pool));
  const [store] = stores;
  const jim = { rules: RULES, strategies: ['form'] };
  await Promise.all([store.migrate(), postgresSessions(pools[0]).migrate()]);
  await store.putTenant('jim', jim);
  await signInCrowd(pools[0], 'jim', size);
  const guards = pools.map((pool, index) =>
    tenantGuard({
      domains: ['foo.com'],
      store: stores[index],
      signIn: { sessions: postgresSessions(pool) },
    }),
  );
  const steps = {
    'a page of users': () => timeOf(() => store.listUsers('jim', { after: 'u1' })),
    'adding a user': (round) => timeOf(() => store.putUser('jim', `new${round}`, user('pw'))),
    'replacing the tenant': () => timeOf(() => store.putTenant('jim', jim)),
    async 'disabling a user just after that'(round) {
      const replacing = store.putTenant('jim', jim);
      const ms = await timeOf(() => store.updateUser('jim', `u${round}`, { enabled: false }));
      await replacing;
      return ms;
    },
  };
  const times = new Map();
  for (const [label, step] of Object.entries(steps)) {
    const samples = [];
    for (let round = 0; round < ROUNDS; round++) samples.push(await step(round));
    times.set(label, summary(samples, ' ms'));
  }
  await Promise.all(guards.map((guard) => guard.close()));
  await Promise.all(pools.map((pool) => pool.end()));
  return times;
}

export async function writes() {
  const postgres = await startPostgres();
  const columns = [];
  for (const size of SIZES) columns.push(await timesAt(await postgres.createDatabase(), size));
  await postgres.remove();
  row('people signed in', ...SIZES.map(String));
  for (const label of columns[0].keys()) row(label, ...columns.map((times) => times.get(label)));
}
