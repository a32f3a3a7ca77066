import test from 'ava';
import { BasicStrategy } from 'passport-http';
import { Strategy as Bearer } from 'passport-http-bearer';
import { Strategy as Local } from 'passport-local';
import { serveAccounts } from '../support/accounts.js';
import { basic } from '../support/app.js';
import { enrol, JIM } from '../support/factors.js';
import { visitor } from '../support/visitor.js';

const checking =
  ({ findUser }) =>
  (name, password, done) =>
    findUser(name).then((user) => done(null, user?.password === `{noop}${password}` && user));
const inQuery = (name) => [`${JIM}/?username=${name}&password=pw`];

const WAYS = [
  ['Basic', undefined, (name) => [`${JIM}/`, { as: `${name}:pw` }], 'second-factor-needed'],
  ['passport-local', (tenant) => new Local(checking(tenant)), inQuery, 'second-factor-needed'],
  [
    'passport-local with a user of its own making',
    () => new Local((username, password, done) => done(null, password === 'pw' && { username })),
    inQuery,
    'second-factor-needed',
  ],
  [
    'passport-http',
    (tenant) => new BasicStrategy(checking(tenant)),
    (name) => [`${JIM}/`, { headers: { authorization: basic(`${name}:pw`) } }],
    'second-factor-needed',
  ],
  [
    'a strategy of an unknown kind',
    (tenant) => new Bearer((token, done) => checking(tenant)(...token.split('.'), done)),
    (name) => [`${JIM}/`, { headers: { authorization: `Bearer ${name}.pw` } }],
    'refused',
  ],
];

const serveWith = (t, own) =>
  serveAccounts(t, { strategies: ['form', own ? 'own' : 'basic'] }, own && { strategies: { own } });

for (const [title, own, requestOf, cause] of WAYS) {
  test(`${title} refuses a password that it took before, once a second factor is owed`, async (t) => {
    const { me, status, store, events, problems } = await serveWith(t, own);
    const statuses = () =>
      Promise.all(['alice', 'carol'].map((name) => status(...requestOf(name))));
    t.deepEqual(await statuses(), [200, 200]);
    await me.signIn();
    await enrol(me);
    for (let i = 0; i < 3; i++) t.deepEqual(await statuses(), [401, 200]);
    t.is(events.find(({ type }) => type === 'sign-in-failed').cause, cause);
    t.is(
      problems.filter(({ message }) => /"alice".*second factor/.test(message)).length,
      cause === 'refused' ? 0 : 1,
    );
    await store.updateTenant('jim', { account: { secondFactor: 'required' } });
    t.deepEqual(await statuses(), [401, 401]);
  });
}

test('passport-local makes no session for such a user when it is registered as interactive', async (t) => {
  const create = (tenant) => {
    const local = new Local(checking(tenant));
    const { authenticate } = local;
    local.authenticate = function (req, options) {
      if (req.query.username) return authenticate.call(this, req, options);
      this.redirect(`${tenant.callbackPath}?state=${options.state}`);
    };
    return local;
  };
  const { me, port, store } = await serveWith(t, { create, interactive: true });
  const signIn = async (name) => {
    const client = visitor(port);
    const { location } = await client.send(`${JIM}/auth/own`);
    await client.send(`${location}&username=${name}&password=pw`);
    return client;
  };
  await me.signIn();
  await enrol(me);
  const [alice, carol] = [await signIn('alice'), await signIn('carol')];
  t.deepEqual([await alice.user(), await carol.user()], [undefined, 'carol']);
  await store.updateTenant('jim', { account: { secondFactor: 'required' } });
  t.is(await carol.user(), undefined);
});

test("the client cannot tell Basic's refusal from that of a wrong password", async (t) => {
  const { get } = await serveAccounts(t, { account: { secondFactor: 'required' } });
  const [right, wrong] = [await get(JIM, { as: 'alice:pw' }), await get(JIM, { as: 'alice:no' })];
  for (const { headers } of [right, wrong]) delete headers.date;
  t.deepEqual(right, wrong);
});

test("an app's own token, which is no password, still names a user who has a factor", async (t) => {
  const own = ({ findUser }) =>
    new Bearer((name, done) => findUser(name).then((user) => done(null, { ...user })));
  const { me, port } = await serveWith(t, own);
  await me.signIn();
  await enrol(me);
  t.is(await visitor(port, { authorization: 'Bearer alice' }).user(), 'alice');
});
