import test from 'ava';
import { everywhere, serve, user } from '../support/app.js';
import { callbackFor, serveProvider, toldIn } from '../support/providers.js';
import { HTML, visitor } from '../support/visitor.js';

const START = 'jim.foo.com/auth/oidc';
const email = 'ann@jim.example';
const map = { ops: ['admin'], dev: ['editor'] };
const users = {
  kim: { roles: ['stored'], name: 'Kim Stored', attributes: { team: 'own' } },
  dave: { enabled: false },
};

/** A provider's tenant whose handler answers with the whole user. */
async function serveUsers(t, settings, jim) {
  const provider = await serveProvider(t, settings, { users, ...jim });
  const options = { store: provider.store, providerNetworks: ['loopback'] };
  const served = await serve(t, options, (app, guard) =>
    app.use(guard).use((ctx) => (ctx.body = { user: ctx.state.user })),
  );
  return { ...provider, ...served, me: visitor(served.port) };
}

/** The user that these claims come to by each way in, or the status of their refusal. */
async function byBothWays({ mock, me }, claims) {
  Object.assign(mock, { claims, userinfo: { sub: claims.sub ?? 'ann' } });
  const { status } = await me.send(await callbackFor(me));
  const headers = { authorization: `Bearer ${await mock.token(claims)}` };
  return [status === 303 ? await me.user() : status, await me.user(undefined, { headers })];
}

const byEmail = { username: 'email' };
const trusting = { username: 'email', trustEmail: true };

for (const [what, settings, claims, expected] of [
  ['one of the required values', { require: { hd: ['a', 'b'] } }, { hd: 'b' }, { username: 'ann' }],
  ['a list with one of them', { require: { n: [1, 2] } }, { n: [3, 2] }, { username: 'ann' }],
  [
    'a stored user under link: required',
    { link: 'required' },
    { sub: 'kim' },
    { roles: ['stored'] },
  ],
  ['a flag as text', byEmail, { email, email_verified: 'true' }, { username: email, email }],
  [
    'a required flag as text',
    { require: { email_verified: true } },
    { email_verified: 'true' },
    { username: 'ann' },
  ],
  ['no flag under trustEmail', trusting, { email }, { username: email, email }],
  [
    "a directory's own member",
    trusting,
    { email, tid: 't', idp: 'https://sts.windows.net/t/', acct: 0, xms_edov: true },
    { email },
  ],
  ["Okta's idp", trusting, { email, idp: '00o1' }, { email }],
  ['an unverified address', {}, { email, name: 'Ann' }, { email: undefined, name: 'Ann' }],
  [
    'a name and an address that are none',
    {},
    { email: 'a@b\r\nX: y', email_verified: true, name: ['x'] },
    { email: undefined, name: undefined },
  ],
  [
    'roles as keys',
    { roles: { claim: 'urn:roles', map } },
    { 'urn:roles': { ops: { 1: 'org' }, dev: true } },
    { roles: ['admin', 'editor'] },
  ],
  ...[false, null, '', [], {}].map((dev) => [
    `a key whose value is ${JSON.stringify(dev)}`,
    { roles: { claim: 'r', map } },
    { r: { ops: true, dev } },
    { roles: ['admin'] },
  ]),
  [
    'a path with a dotted member',
    { roles: { claim: ['access', 'my.app', 'roles'], map } },
    { access: { 'my.app': { roles: ['ops'] } } },
    { roles: ['admin'] },
  ],
]) {
  test.serial(`claims with ${what} sign in`, async (t) => {
    for (const each of await byBothWays(await serveUsers(t, settings), claims))
      t.like(each, expected);
  });
}

for (const [what, settings, claims, told] of [
  [
    'none of the required values',
    { require: { hd: ['a', 'b'] } },
    { hd: 'c' },
    /is "c", and require asks for "a", "b"/,
  ],
  ['text for a required number', { require: { id: 7 } }, { id: '7' }, /the quotes in require/],
  [
    'no stored user under link: required',
    { link: 'required' },
    {},
    /link: required, add the user "ann"/,
  ],
  ['no name', { username: 'upn' }, {}, /another claim in username/],
  ['no flag', byEmail, { email }, /trustEmail: true/],
  [
    'a false flag as text',
    trusting,
    { email, email_verified: 'false' },
    /email_verified is not true/,
  ],
  ['a false flag', trusting, { email, email_verified: false }, /email_verified is not true/],
  ['an unverified domain', trusting, { email, xms_edov: false }, /xms_edov/],
  ["a guest's acct", trusting, { email, acct: 1 }, /guest/],
  ["a guest's upn", trusting, { email, upn: 'ann_e.test#EXT#@jim.example' }, /guest/],
  ["a guest's idp", trusting, { email, tid: 't', idp: 'https://sts.windows.net/other/' }, /guest/],
  ['a personal account', trusting, { email, idp: 'live.com' }, /guest/],
]) {
  test.serial(
    `claims with ${what} are refused, and only the operator is told the remedy`,
    async (t) => {
      const served = await serveUsers(t, settings);
      t.deepEqual(await byBothWays(served, claims), [401, 401]);
      t.is(toldIn(served.problems).length, 2);
      for (const message of toldIn(served.problems)) t.regex(message, told);
      t.notRegex((await served.me.send(await callbackFor(served.me))).body, told);
      t.is(toldIn(served.problems).length, 2);
    },
  );
}

for (const [what, claim, claims, told] of [
  ['joined by commas', 'groups', { groups: 'dev, ops' }, /"groups" has several groups in one text/],
  [
    'behind a dotted member',
    'access.my.app',
    { access: { 'my.app': ['ops'] } },
    /as a list: \["access","my.app"\]/,
  ],
]) {
  test.serial(`groups ${what} give no role, and the operator is told why`, async (t) => {
    const served = await serveUsers(t, { roles: { claim, map } });
    for (const { roles } of await byBothWays(served, claims)) t.deepEqual(roles, []);
    t.is(served.problems.filter(({ message }) => told.test(message)).length, 2);
  });
}

test.serial("attributes are copied, and a linked user's own win", async (t) => {
  const attributes = ['team', 'address.country', 'tags', 'email', 'absent'];
  const served = await serveUsers(t, { attributes, link: true });
  const claims = { team: 'theirs', address: { country: 'NZ' }, tags: ['a'], email, name: 'Kim' };
  for (const each of await byBothWays(served, { ...claims, sub: 'kim', other: 1 })) {
    t.deepEqual(each.attributes, { team: 'own', 'address.country': 'NZ', tags: ['a'] });
    t.is(each.name, 'Kim Stored');
  }
  Object.assign(served.mock, { claims: {}, userinfo: { tags: 'x'.repeat(20_000) } });
  t.is(await served.me.status(await callbackFor(served.me)), 401);
});

test.serial('rules see attributes, and neither the address nor the name', async (t) => {
  const rules = [
    { path: '/team', access: "principal.attributes.team == 'ops'" },
    ...everywhere("principal['name'] == 'Ann' or authentication.principal['email'] != null"),
  ];
  const { me, mock } = await serveProvider(t, { attributes: ['team'] }, { rules });
  mock.claims = { team: 'ops', email, email_verified: true, name: 'Ann' };
  await me.send(await callbackFor(me));
  t.deepEqual([await me.status('jim.foo.com/team'), await me.status('jim.foo.com/')], [200, 403]);
});

test.serial('pages show the name and the address as text, in place of the id', async (t) => {
  const { me, mock } = await serveProvider(t);
  mock.claims = { sub: 'f81d4fae', email, email_verified: true, name: '<b>Ann' };
  await me.follow(START);
  for (const path of ['/auth/login', '/admin']) {
    const { body } = await me.send(`jim.foo.com${path}`, { headers: HTML });
    t.regex(body, /&#60;b&#62;Ann \(ann@jim\.example\)/);
    t.notRegex(body, /f81d4fae/);
  }
});

for (const [what, before, after] of [
  ['link becomes required', {}, { link: 'required' }],
  ['trustEmail goes', trusting, byEmail],
  ['an attribute is added', {}, { attributes: ['team'] }],
  ['a required value goes', { require: { hd: ['a', 'b'] } }, { require: { hd: 'b' } }],
]) {
  test.serial(`a session and a token that no longer fit end when ${what}`, async (t) => {
    const { me, mock, change, definition } = await serveProvider(t, before);
    mock.claims = { email, hd: 'a' };
    await me.follow(START);
    const headers = { authorization: `Bearer ${await mock.token(mock.claims)}` };
    t.is(await me.status('jim.foo.com/', { headers }), 200);
    const edited = (old) => ({ ...old, trustEmail: undefined, ...after });
    change({ oidc: edited(definition.oidc), jwt: edited(definition.jwt) });
    t.is(await me.user(), undefined);
    t.is(await me.status('jim.foo.com/', { headers }), after.attributes ? 200 : 401);
  });
}

test.serial('under link: required, explain admits only stored users who are enabled', async (t) => {
  const { guard } = await serveProvider(
    t,
    { link: 'required' },
    { users: { ...users, kim: user('x') } },
  );
  const allows = async (sub) =>
    (await guard.explain({ url: 'jim.foo.com', claims: { sub } })).allowed;
  t.deepEqual(
    [await allows('kim'), await allows('dave'), await allows('ann')],
    [true, false, false],
  );
});
