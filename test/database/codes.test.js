import test from 'ava';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import { RULES, serve, user } from '../support/app.js';
import { testCodes } from '../support/code-tests.js';
import { codeAt, JIM, keyIn } from '../support/factors.js';
import { poolOn, startPostgres } from '../support/postgres.js';
import { visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

async function open(t, jim) {
  const url = await postgres.createDatabase();
  const pools = [poolOn(t, url), poolOn(t, url)];
  const stores = pools.map((pool) => postgresStore(pool));
  await stores[0].migrate();
  await stores[0].putTenant('jim', jim);
  return { pools, stores };
}

testCodes('PostgreSQL', async (t, jim) => (await open(t, jim)).stores);

test.serial('each step of an enrolment may reach another server', async (t) => {
  const account = { secondFactor: 'required' };
  const jim = { rules: RULES, strategies: ['form'], account, users: { alice: user('pw') } };
  const { pools, stores } = await open(t, jim);
  await postgresSessions(pools[0]).migrate();
  const [one, two] = await Promise.all(
    stores.map((store, at) =>
      serve(t, { store, signIn: { sessions: postgresSessions(pools[at]) } }),
    ),
  );
  const [me, url] = [visitor(one.port), `${JIM}/auth/account/totp`];
  await me.signIn();
  const key = keyIn((await me.send(url, { port: two.port })).body);
  t.is(await me.status(url, { form: { code: codeAt(key) } }), 200);
  await eventually(t, () => me.user(JIM, { port: two.port }), 'alice');
});
