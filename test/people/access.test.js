import test from 'ava';
import mount from 'koa-mount';
import { memoryStore } from 'koa-tenant-guard';
import { basic, user } from '../support/app.js';
import { enrol } from '../support/factors.js';
import { ABE, ADA, COMMON, EDDIE, managing, namesIn, PEOPLE } from '../support/people.js';
import { servePeople, staff } from '../support/people.js';
import { callbackFor, CLIENT, startMock } from '../support/providers.js';
import { HTML, travel, visitor } from '../support/visitor.js';

const withAccess = (access, more) => ({ people: { ...PEOPLE, access }, ...more });
const hasLink = async (me) =>
  (await me.send('jim.foo.com/auth/account')).body.includes('href="/auth/people"');

test('every route is for sessions that meet people.access', async (t) => {
  const { port, ada, as, deeds, decisions } = await servePeople(t);
  const byBasic = managing(visitor(port, { authorization: basic(`${ADA}:pw`) }));
  const eddie = await as(EDDIE);
  for (const [me, status] of [
    [managing(visitor(port)), 401],
    [byBasic, 401],
    [eddie, 403],
  ]) {
    const answers = [me.list(), me.page(ABE), me.act(ABE, 'disable'), me.invite('a@b.example')];
    answers.push(me.send('jim.foo.com/auth/people/invite'));
    for (const answer of answers) t.is((await answer).status, status);
  }
  t.deepEqual(decisions.at(-1).rule, { owner: 'tenant', access: PEOPLE.access });
  t.deepEqual([await hasLink(ada), await hasLink(eddie)], [true, false]);
  const headers = { origin: 'http://tim.foo.com' };
  t.is((await ada.act(ABE, 'disable', [], { headers })).status, 403);
  t.is(await ada.status('tim.foo.com/auth/people', { headers: { cookie: ada.cookie() } }), 401);
  t.deepEqual(deeds(), []);
});

test('without people, the path is the app’s', async (t) => {
  const { ada } = await servePeople(t, { people: undefined, account: true });
  t.like((await ada.list()).body, { user: ADA });
  t.false(await hasLink(ada));
});

test('access reads the tenant’s networks, and the operator’s rules apply too', async (t) => {
  const jim = withAccess("hasRole('admin') and hasIpAddress('office')", {
    networks: { office: ['198.51.100.0/24'] },
  });
  const rules = [
    {
      path: '/**',
      access: `not hasIpAddress('198.51.100.66') and principal?.username != '${ABE}'`,
    },
  ];
  const { ada, as } = await servePeople(t, jim, { rules });
  const from = async (me, ip) => (await me.list({}, { headers: { 'x-forwarded-for': ip } })).status;
  t.is(await from(ada, '198.51.100.1'), 200);
  t.is(await from(ada, '203.0.113.1'), 403);
  t.is(await from(ada, '198.51.100.66'), 403);
  t.is(await from(await as(ABE), '198.51.100.1'), 403);
  t.false(await hasLink(ada));
});

test('a hook has its say, and one that throws opens nothing', async (t) => {
  let answer;
  const functions = { isBoss: async ({ user: { username } }) => answer(username) };
  const { ada, problems } = await servePeople(t, withAccess('isBoss()'), { functions });
  answer = (name) => name === ADA;
  t.is((await ada.list()).status, 200);
  answer = () => false;
  t.is((await ada.list()).status, 403);
  answer = () => Promise.reject(new Error('down'));
  t.is((await ada.list()).status, 500);
  t.regex(problems.at(-1).message, /isBoss threw/);
  t.is(await ada.status('jim.foo.com/auth/account'), 200);
  t.false(await hasLink(ada));
});

test('an admin who lacks only a second factor sees the link, and steps up', async (t) => {
  const { ada, as } = await servePeople(t, withAccess("hasRole('admin') and isMultiFactor()"));
  const eddie = await as(EDDIE);
  t.deepEqual([await hasLink(ada), await hasLink(eddie)], [true, false]);
  t.is((await eddie.list({}, { headers: HTML })).status, 403);
  const stepUp = 'http://jim.foo.com/auth/verify?next=%2Fauth%2Fpeople';
  t.is((await ada.send('jim.foo.com/auth/people', { headers: HTML })).location, stepUp);
  t.is((await ada.act(EDDIE, 'disable')).location, stepUp);
  t.is(await eddie.user(), EDDIE);
  await enrol(ada);
  t.is((await ada.list()).status, 200);
});

test.serial('looking needs no recent proof, and a change does', async (t) => {
  const { ada, deeds } = await servePeople(t);
  travel(t, 11 * 60_000);
  t.is((await ada.list()).status, 200);
  for (const answer of [ada.act(EDDIE, 'disable'), ada.invite('a@b.example'), ada.page(EDDIE)])
    t.regex((await answer).location, /\/auth\/login\?again=1&next=%2Fauth%2Fpeople/);
  t.deepEqual(deeds(), []);
});

for (const [change, status] of [
  [{ roles: [] }, 403],
  [{ enabled: false }, 401],
  [undefined, 401],
]) {
  test(`an admin is judged by the store, not by a cache: ${JSON.stringify(change)}`, async (t) => {
    const real = memoryStore({ jim: { ...COMMON, users: staff() } });
    const { ada } = await servePeople(t, {}, { store: { ...real, watch: () => () => {} } });
    t.is((await ada.list()).status, 200);
    await (change ? real.updateUser('jim', ADA, change) : real.deleteUser('jim', ADA));
    t.is((await ada.act(EDDIE, 'disable')).status, status);
    t.not((await real.getUser('jim', EDDIE)).enabled, false);
  });
}

test('of two admins who disable each other at one server, one stays', async (t) => {
  const { ada, as, deeds } = await servePeople(t);
  const abe = await as(ABE);
  const answers = await Promise.all([ada.act(ABE, 'disable'), abe.act(ADA, 'disable')]);
  t.deepEqual(answers.map(({ status }) => status).sort(), [303, 401]);
  t.is(deeds().length, 1);
});

test('under a mount, every link and redirect keeps the prefix', async (t) => {
  const { port } = await servePeople(t, {}, {}, (app, guard) => app.use(mount('/shop', guard)));
  const me = visitor(port);
  await me.send('jim.foo.com/shop/auth/login', { form: { username: ADA, password: 'pw' } });
  const { body } = await me.send('jim.foo.com/shop/auth/people');
  t.is(namesIn(body).length, 4);
  t.notRegex(body, /(?:href|action)="\/(?!shop\/)/);
  const form = { username: EDDIE, action: 'disable' };
  t.regex((await me.send('jim.foo.com/shop/auth/people/user', { form })).location, /\/shop\/auth/);
});

/** ann is an admin by the provider's word. */
async function serveProvided(t, oidc, users, options) {
  const { issuer } = await startMock(t);
  const jim = {
    strategies: ['form', 'oidc'],
    oidc: { issuer, ...CLIENT, roles: { default: ['admin'] }, ...oidc },
    users,
  };
  const served = await servePeople(t, jim, { providerNetworks: ['loopback'], ...options });
  const ann = managing(visitor(served.port));
  await ann.send(await callbackFor(ann));
  return { ...served, ann };
}

test('an admin from a provider needs no record', async (t) => {
  const { ann, deeds, mails } = await serveProvided(t, {}, {});
  t.regex((await ann.list()).body, /Nobody is listed here yet/);
  await ann.invite('sso@example.com');
  await ann.invite('guest@example.com', [], { password: 'on' });
  t.deepEqual(
    mails.map(({ text }) => text.includes('token=')),
    [false, true],
  );
  t.deepEqual(deeds()[0], ['invited', 'sso@example.com', 'ann']);
});

for (const link of [false, true]) {
  test(`a provider’s admin cannot change the record of their name (link: ${link})`, async (t) => {
    const { ann } = await serveProvided(t, { link }, { ann: user('pw') });
    for (const action of ['roles', 'reset-password', 'end-sessions', 'disable'])
      t.is((await ann.act('ANN', action, ['editor'])).status, 403);
  });
}

for (const [link, left] of [
  [false, { enabled: false }],
  [true, { enabled: false }],
  ['required', undefined],
]) {
  test(`with link: ${link}, removing ${left ? 'only disables' : 'removes'}`, async (t) => {
    const { ann, store } = await serveProvided(t, { link }, { ann: {}, bob: {} });
    t.is((await ann.act('bob', 'remove')).status, 303);
    t.deepEqual(await store.getUser('jim', 'bob'), left);
  });
}

test('with a provider and no mail, nobody is invited from the page', async (t) => {
  const { ann, guard } = await serveProvided(t, {}, {}, { mail: undefined });
  await guard.invite('jim', 'new@example.com', { password: true });
  t.notRegex((await ann.list()).body, /people\/invite/);
  t.deepEqual(await ann.offered('new@example.com'), ['roles', 'disable']);
  t.is((await ann.invite('ceo@example.com')).status, 403);
  t.is((await ann.act('new@example.com', 'resend')).status, 403);
});
