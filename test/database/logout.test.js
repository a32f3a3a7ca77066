import test from 'ava';
import { postgresSessions } from 'koa-tenant-guard/postgres';
import { poolOn, startPostgres } from '../support/postgres.js';
import { CLIENT, serveProvider } from '../support/providers.js';

const LOGOUT = { 'http://schemas.openid.net/event/backchannel-logout': {} };
const DROP = 'DROP INDEX tenant_guard_sessions_sub, tenant_guard_sessions_sid';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres.remove());

async function signedIn(t) {
  const pool = poolOn(t, await postgres.createDatabase());
  const sessions = postgresSessions(pool);
  await sessions.migrate();
  const served = await serveProvider(t, { attributes: ['note'] }, {}, { signIn: { sessions } });
  served.mock.claims = { sid: 'one', note: { sid: 'x'.repeat(22), text: '\0' } };
  await served.me.follow('jim.foo.com/auth/oidc');
  t.is(await served.me.user(), 'ann');
  async function logOut(names) {
    const claims = { aud: CLIENT.clientId, events: LOGOUT, note: undefined, ...names };
    const form = { logout_token: await served.mock.token(claims) };
    t.is(await served.me.status('jim.foo.com/auth/oidc/logout', { form, jarless: true }), 200);
  }
  return { ...served, pool, sessions, logOut };
}

for (const [claim, names] of [
  ['sub', { sub: 'ann' }],
  ['sid', { sub: undefined, sid: 'one' }],
]) {
  test.serial(`a logout by ${claim} finds its session among 5,000 by an index`, async (t) => {
    const { me, pool, sessions, logOut } = await signedIn(t);
    await pool.query(`${DROP};
      INSERT INTO tenant_guard_sessions (key, tenant_id, kind, owner, created_at, used_at, expires_at, data)
      SELECT n, tenant_id, kind, n, created_at, used_at, expires_at,
        format('{"claims":{"sub":"%1$s","sid":"%1$s"}}', lpad(n::text, 22, '0'))::json
      FROM tenant_guard_sessions, generate_series(1, 5000) n WHERE kind = 'session'`);
    await sessions.migrate();
    await pool.query('ANALYZE');
    const statements = [];
    pool.on('acquire', (client) => {
      const query = Object.getPrototypeOf(client).query.bind(client);
      client.query = (...args) => (statements.push(args), query(...args));
    });
    await logOut(names);
    t.is(await me.user(), undefined);
    const [sql, values] = statements.find(([each]) => /substring/.test(each.text ?? each));
    const plan = await pool.query(`EXPLAIN ${sql.text ?? sql}`, sql.values ?? values);
    t.regex(
      JSON.stringify(plan.rows),
      new RegExp(`Index Scan (using|on) tenant_guard_sessions_${claim}`),
    );
  });
}

test.serial('a logout works on tables that lack those indexes', async (t) => {
  const { me, pool, logOut } = await signedIn(t);
  await pool.query(DROP);
  await logOut({ sub: undefined, sid: 'one' });
  t.is(await me.user(), undefined);
});

test.serial('migrate passes for a role that may not add the indexes', async (t) => {
  const url = await postgres.createDatabase();
  const pool = poolOn(t, url);
  await postgresSessions(pool).migrate();
  await pool.query(`${DROP}; CREATE ROLE plain; GRANT ALL ON ALL TABLES IN SCHEMA public TO plain`);
  const plain = poolOn(t, url).on('connect', (client) => client.query('SET ROLE plain'));
  await postgresSessions(plain).migrate();
  const { rows } = await pool.query(`SELECT to_regclass('tenant_guard_sessions_sub') AS index`);
  t.deepEqual(rows, [{ index: null }]);
});
