import test from 'ava';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import { testPasskeys } from '../support/passkey-tests.js';
import { poolOn, startPostgres } from '../support/postgres.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

testPasskeys('PostgreSQL', async (t, jim) => {
  const url = await postgres.createDatabase();
  const servers = [poolOn(t, url), poolOn(t, url)].map((pool) => ({
    store: postgresStore(pool),
    signIn: { sessions: postgresSessions(pool) },
  }));
  const [{ store, signIn }] = servers;
  await store.migrate();
  await signIn.sessions.migrate();
  await store.putTenant('jim', jim);
  return servers;
});
