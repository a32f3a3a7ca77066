import test from 'ava';
import { hashPassword } from 'koa-tenant-guard';
import { storeContract } from 'koa-tenant-guard/testing';
import { schema } from '../../examples/own-tables/database.js';
import { echo, serve, user } from '../support/app.js';
import { startMariadb } from '../support/mariadb.js';
import { membersOf } from '../support/members.js';
import { altered, failureOf, ownTables, withoutSpelling } from '../support/own-tables.js';
import { visitor } from '../support/visitor.js';

let mariadb;
test.before(async () => (mariadb = await startMariadb()));
test.after.always(() => mariadb?.remove());

const open = async (t) =>
  ownTables({}, await mariadb.createDatabase(t, schema.replace('COLLATE NOCASE', '')));

test.serial("the guide's store keeps the contract on MariaDB", storeContract, open);

test.serial('without the stored spelling, it does not', async (t) => {
  const subject = altered(await open(t), withoutSpelling);
  t.regex(await failureOf(t, storeContract, () => subject), /the user SHARED[^]*the user sháred/);
});

test.serial(
  'on an exact tenant, each spelling that the collation takes is one identity',
  async (t) => {
    const { store, put } = await open(t);
    await put('jim', { users: { ann: user('pw') } });
    const getTenant = async (id) => ({ ...(await store.getTenant(id)), usernames: 'exact' });
    const { port, guard, status } = await serve(t, { store: { getTenant } });
    const spellings = ['ANN', 'änn', 'ann '];
    for (const username of spellings) {
      const me = visitor(port);
      await me.send('jim.foo.com/auth/login', { form: { username, password: 'pw' } });
      t.is(await me.user(), 'ann');
      await guard.endSessions('jim', 'ann');
      t.is(await me.user(), undefined);
    }
    for (let guess = 0; guess < 10; guess++)
      await status('jim.foo.com/', { as: `${spellings[guess % 3]}:${guess}` });
    t.is(await status('jim.foo.com/', { as: 'ann:pw' }), 429);
  },
);

/** jim has ann, and accounts. `alter` changes the schema. */
async function withAccounts(t, alter = (sql) => sql, mount) {
  const db = await mariadb.createDatabase(t, alter(schema.replace('COLLATE NOCASE', '')));
  const { store, put } = ownTables({ account: true }, db);
  await put('jim', { users: { 'ann@x.example': user('pw') } });
  await put('tim', { users: {} });
  const sent = [];
  const mail = { from: 'us@foo.com', transport: { sendMail: async (each) => sent.push(each) } };
  return { db, sent, ...(await serve(t, { store, mail }, mount)) };
}

test.serial('an invitation to a look-alike address lets nobody else in', async (t) => {
  const { guard, sent, status } = await withAccounts(t);
  await t.throwsAsync(guard.invite('tim', 'änn@x.example', { roles: ['admin'] }), {
    message: /another person, "ann@x.example", who was removed again/,
  });
  t.is(await status('tim.foo.com/admin', { as: 'ann@x.example:pw' }), 401);
  await guard.invite('tim', 'bób@x.example');
  t.is(await guard.invite('tim', 'bob@x.example', { roles: ['admin'] }), undefined);
  t.deepEqual((await (await membersOf(guard, 'tim')).read('bób@x.example')).roles, []);
  t.is(sent.length, 1);
});

test.serial('guard.signIn takes another letter case, and no look-alike', async (t) => {
  const signIn = (app, guard) =>
    app.use(guard).use((ctx) => guard.signIn(ctx, ctx.query.as).then(() => echo(ctx)));
  const { get } = await withAccounts(t, undefined, signIn);
  t.is((await get('jim.foo.com/public/?as=ANN@x.example')).body.user, 'ann@x.example');
  t.is((await get('jim.foo.com/public/?as=%C3%A4nn@x.example')).status, 500);
});

test.serial('a value that its column cuts is an error, and the old one stays', async (t) => {
  const narrow = (sql) =>
    `SET GLOBAL sql_mode = ''; ${sql}`
      .replace('hash VARCHAR(255)', 'hash VARCHAR(60)')
      .replace('credentials TEXT', 'credentials VARCHAR(60)');
  const { db, guard, status } = await withAccounts(t, narrow);
  const password = await hashPassword('another');
  await t.throwsAsync(
    (await membersOf(guard)).change('ann@x.example', () => ({ password })),
    {
      message: /kept 60 of \d+ characters of the password .* undone/,
    },
  );
  await t.throwsAsync(guard.resetLink('jim', 'ann@x.example'), {
    message: /the credentials .* undone/,
  });
  t.is(await status('jim.foo.com/', { as: 'ann@x.example:pw' }), 200);
  await db.run('SET GLOBAL sql_mode = DEFAULT');
});

test.serial('an update that changes no row still finds its member', async (t) => {
  const { store, put } = altered(await open(t), () => ({ updateUser: () => false }));
  await put('jim', { users: { ann: user('pw', 'editor') } });
  const members = await membersOf((await serve(t, { store })).guard);
  t.true(await members.update('ann', { roles: ['editor'] }));
  t.false(await members.update('ann', { roles: ['admin'] }));
});
