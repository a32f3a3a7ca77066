import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { Strategy as BearerStrategy } from 'passport-http-bearer';
import { fixture, RULES, serve, user } from '../support/app.js';
import { folderWith, ruleFile } from '../support/files.js';
import { callbackFor, serveProvider } from '../support/providers.js';
import { visitor } from '../support/visitor.js';

const strategies = ['form', 'basic'];
const bearing = (token) => ({ headers: { authorization: `Bearer ${token}` } });
const lookingUp = (records) => ({ findUser: (name) => new Map(Object.entries(records)).get(name) });

/** Compares as a database does that ignores case, accents and trailing spaces. */
const collating = (records) => ({
  findUser(name) {
    const isIt = (each) => each.localeCompare(name.trimEnd(), 'en', { sensitivity: 'base' }) === 0;
    const username = Object.keys(records).find(isIt);
    return username && { ...records[username], username };
  },
});

async function signedIn(port, username, password = 'pw') {
  const me = visitor(port);
  await me.send('jim.foo.com/auth/login', { form: { username, password } });
  return me;
}

for (const [title, jim, stored, spellings] of [
  [
    'a caseless list',
    { usernames: 'caseless', users: { Zoë: user('pw') } },
    'Zoë',
    ['zoë', ' ZOË ', 'ZOE\u0308'],
  ],
  [
    'a caseless own store',
    { usernames: 'caseless', users: lookingUp({ zoë: user('pw') }) },
    'zoë',
    ['Zoë', ' ZOË '],
  ],
  [
    'a collation',
    { users: collating({ zoë: user('pw') }) },
    'zoë',
    ['ZOË', 'zoe', 'zoë ', 'ｚoë', 'z\u200doë'],
  ],
]) {
  const start = (t) => serve(t, { store: fixture({ ...jim, strategies }) });

  test(`${title}: each spelling is the stored user, for Basic, the form, explain and endSessions`, async (t) => {
    const { get, port, guard } = await start(t);
    for (const name of spellings) {
      t.is((await get('jim.foo.com/', { as: `${name}:pw` })).body.user, stored);
      t.is((await guard.explain({ url: 'jim.foo.com/', user: name })).status, 200);
      const me = await signedIn(port, name);
      t.is(await me.user(), stored);
      await guard.endSessions('jim', spellings[0]);
      t.is(await me.user(), undefined);
    }
  });

  test(`${title}: guesses under all spellings count together, and unblock takes any`, async (t) => {
    const { status, guard } = await start(t);
    t.is(await status('jim.foo.com/', { as: `${stored}:pw` }), 200);
    for (let guess = 0; guess < 10; guess++)
      t.is(
        await status('jim.foo.com/', { as: `${spellings[guess % spellings.length]}:${guess}` }),
        401,
      );
    for (const name of [stored, ...spellings])
      t.is(await status('jim.foo.com/', { as: `${name}:pw` }), 429);
    await guard.unblock('jim', spellings[0]);
    t.is(await status('jim.foo.com/', { as: `${stored}:pw` }), 200);
  });
}

test('names are exact by default', async (t) => {
  const { status } = await serve(t);
  t.is(await status('jim.foo.com/', { as: 'Alice:pw' }), 401);
});

test('of two caseless names neither signs in, and the operator and validate are told', async (t) => {
  const users =
    "ann: { password: '{noop}pw' }\nAnn: { password: '{noop}pw' }\nbob: { password: '{noop}pw' }\n";
  const folder = folderWith(t, {
    'jim/tenant.yaml': `usernames: caseless\n${ruleFile('isAuthenticated()')}`,
    'jim/users.yaml': users,
  });
  const { status, problems, guard } = await serve(t, { store: directoryStore(folder) });
  for (const [name, expected] of [
    ['ann', 401],
    ['Ann', 401],
    ['ANN', 401],
    ['BOB', 200],
  ])
    t.is(await status('jim.foo.com/', { as: `${name}:pw` }), expected);
  t.regex(problems[0].message, /users\.yaml:2:1.*"Ann" and "ann" are locked out/);
  const findings = await guard.validate('tim', {
    rules: RULES,
    usernames: 'caseless',
    users: { ann: {}, Ann: {} },
  });
  t.like(
    findings.find(({ message }) => /same name/.test(message)),
    { severity: 'error', path: ['users', 'Ann'] },
  );
});

/** Who oidc and jwt take the bearer of these claims for. */
async function identities({ mock, port, get }, claims) {
  mock.claims = claims;
  const me = visitor(port);
  await me.send(await callbackFor(me));
  const byToken = await get('jim.foo.com/', bearing(await mock.token(claims)));
  return { me, names: [await me.user(), byToken.body.user] };
}
const verified = (email) => ({ email, email_verified: true });
const off = { enabled: false };

for (const [title, claim, usernames, users, said, expected] of [
  [
    'a disabled user bars any case',
    'email',
    'exact',
    { 'bob@acme.example': off },
    'Bob@acme.example',
  ],
  [
    'a disabled user in capitals does',
    'email',
    'exact',
    { 'BOB@acme.example': off },
    'bob@acme.example',
  ],
  [
    'so does one in an own store',
    'email',
    'exact',
    lookingUp({ 'bob@acme.example': off }),
    'Bob@acme.example',
  ],
  [
    'a disabled user bars any case',
    'email',
    'caseless',
    { 'bob@acme.example': off },
    'Bob@acme.example',
  ],
  ['a disabled user bars a sub too', 'sub', 'caseless', { abc: off }, 'ABC'],
  [
    'an enabled exact match wins',
    'email',
    'exact',
    { 'bob@acme.example': off, 'Bob@acme.example': {} },
    'Bob@acme.example',
    'Bob@acme.example',
  ],
  [
    'the stored spelling is the name',
    'email',
    'caseless',
    { 'Bob@acme.example': {} },
    'BOB@acme.example',
    'Bob@acme.example',
  ],
  ['a stranger has one name', 'email', 'caseless', {}, 'BOB@acme.example', 'bob@acme.example'],
  ['a sub is never folded', 'sub', 'caseless', { abc: {} }, 'ABC', 'ABC'],
  ['nor by a collation', 'sub', 'exact', collating({ abc: {} }), 'ABC', 'ABC'],
  [
    'an accent makes another person',
    'email',
    'exact',
    collating({ 'ann@acme.example': {} }),
    'änn@acme.example',
    'änn@acme.example',
  ],
]) {
  test(`providers, ${usernames}: ${title}`, async (t) => {
    const served = await serveProvider(t, { username: claim, link: true }, { usernames, users });
    const claims = claim === 'sub' ? { sub: said } : verified(said);
    t.deepEqual((await identities(served, claims)).names, [expected, expected]);
    t.is(
      (await served.guard.explain({ url: 'jim.foo.com/', claims })).status,
      expected ? 200 : 401,
    );
  });
}

for (const usernames of ['exact', 'caseless']) {
  test(`${usernames}: disabling bob ends the running session and token of a provider's Bob`, async (t) => {
    const served = await serveProvider(t, { username: 'email' }, { usernames });
    const { me, names } = await identities(served, verified('Bob@acme.example'));
    const token = bearing(await served.mock.token(verified('Bob@acme.example')));
    t.truthy(names[0]);
    t.is(await served.status('jim.foo.com/', token), 200);
    await served.store.putUser('jim', 'bob@acme.example', off);
    t.is(await me.user(), undefined);
    t.is(await served.status('jim.foo.com/', token), 401);
  });

  test(`${usernames}: a disabled user bars an app's strategy that describes them itself`, async (t) => {
    const bearer = () => new BearerStrategy((username, done) => done(null, { username }));
    const store = fixture({ usernames, strategies: ['bearer'], users: { bob: off } });
    const { status, get } = await serve(t, { store, strategies: { bearer } });
    for (const name of ['bob', 'Bob']) t.is(await status('jim.foo.com/', bearing(name)), 401);
    t.is((await get('jim.foo.com/', bearing('Cy'))).body.user, usernames === 'exact' ? 'Cy' : 'cy');
  });

  test(`${usernames}: a disabled user bars an app's interactive strategy, and its sessions`, async (t) => {
    const create = ({ callbackPath }) => ({
      authenticate(req, { state }) {
        if (req.query.code) this.success({ username: 'Bob' });
        else this.redirect(`http://jim.foo.com${callbackPath}?code=1&state=${state}`);
      },
    });
    const store = fixture({ usernames, strategies: ['own'] });
    const { port } = await serve(t, { store, strategies: { own: { create, interactive: true } } });
    const me = visitor(port);
    const signIn = async () => me.status((await me.send('jim.foo.com/auth/own')).location);
    await signIn();
    t.is(await me.user(), usernames === 'exact' ? 'Bob' : 'bob');
    await store.putUser('jim', 'bob', off);
    t.is(await me.user(), undefined);
    t.is(await signIn(), 401);
  });
}
