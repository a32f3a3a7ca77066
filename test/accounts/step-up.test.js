import test from 'ava';
import { methodSecurity } from 'koa-tenant-guard/decorators';
import { serveAccounts } from '../support/accounts.js';
import { echo, serve } from '../support/app.js';
import { enrol, nextCode, serveEnrolled, verify } from '../support/factors.js';
import { about } from '../support/gateway.js';
import { enrolPasskey, signInWithPasskey, softPasskey } from '../support/passkeys.js';
import { callbackFor, CLIENT, serveProvider, startOidcProvider } from '../support/providers.js';
import { HTML, travel, visitor } from '../support/visitor.js';

const PAGE = 'jim.foo.com/page';
const MINUTE = 60_000;
const [FACTOR, RECENT] = ['isMultiFactor()', 'signedInWithin(5)'];
const VERIFY = '/auth/verify?next=%2Fpage';
const AGAIN = '/auth/login?again=1&next=%2Fpage';
const PROVIDER = '/auth/oidc?again=1&next=%2Fpage';
const AS_AGAIN = { again: '1', next: '/page' };

const asking = (access, more) => ({
  rules: [
    { path: '/page', access },
    { path: '/**', access: 'permitAll' },
  ],
  ...more,
});

/** Where a browser is sent, or else the status. */
async function open(me, url = PAGE, more = {}) {
  const { status, headers } = await me.send(url, { headers: { ...HTML, ...more } });
  return headers.location ?? status;
}

const off = { account: { secondFactor: 'off' } };

for (const [access, minutes, expected, more] of [
  [FACTOR, 0, VERIFY],
  [FACTOR, 0, 403, off],
  [FACTOR, 0, 403, { account: false }],
  [`hasRole('admin') and ${FACTOR}`, 0, VERIFY],
  [`hasRole('owner') and ${FACTOR}`, 0, 403],
  [`${FACTOR} and hasRole('owner')`, 0, 403],
  [`${FACTOR} == true`, 0, VERIFY],
  [`not ${FACTOR}`, 0, 200],
  [RECENT, 4, 200],
  [RECENT, 6, AGAIN],
  [RECENT, 6, AGAIN, { account: false }],
  ['signedInWithin(tenant.settings.minutes)', 6, AGAIN, { settings: { minutes: 5 } }],
  ['signedInWithin(tenant.settings.minutes)', 6, 403, { settings: { minutes: 0 } }],
  ['signedInWithin(0.001)', 1, 403],
  [`not ${RECENT}`, 0, 403],
  [`signedInWithin(10) and not ${RECENT}`, 11, 403],
  [`${FACTOR} or ${RECENT}`, 6, AGAIN],
  [`${FACTOR} and ${RECENT}`, 0, VERIFY],
  [`${FACTOR} and ${RECENT}`, 6, AGAIN],
  [`${FACTOR} and ${RECENT}`, 6, 403, off],
]) {
  const where = more ? ` under ${JSON.stringify(more)}` : '';
  test.serial(`${access}${where}, ${minutes} minutes after a password: ${expected}`, async (t) => {
    const { me } = await serveAccounts(t, asking(access, more));
    await me.signIn();
    travel(t, minutes * MINUTE);
    t.is(await open(me), expected);
    t.is(await me.status(PAGE), typeof expected === 'string' ? 401 : expected);
  });
}

test('Basic is neither multi-factor nor recent, and is not prompted', async (t) => {
  const { status } = await serveAccounts(t, asking(`${FACTOR} or ${RECENT}`));
  t.is(await status(PAGE, { as: 'alice:pw', headers: HTML }), 403);
});

test('enrolling counts as giving the factor', async (t) => {
  const { me } = await serveAccounts(t, asking(FACTOR));
  await me.signIn();
  await enrol(me);
  t.is(await open(me), 200);
});

test.serial('a remembered session is neither, whatever it began as', async (t) => {
  const session = { idleMinutes: 1, rememberDays: 1 };
  const { me } = await serveAccounts(t, asking(`${FACTOR} or ${RECENT}`, { session }));
  await me.signIn('alice', { remember: 'on' });
  await enrol(me);
  travel(t, 3 * MINUTE);
  t.is(await me.user(), 'alice');
  t.is(await open(me), '/auth/login?next=%2Fpage');
});

test.serial('the password again keeps the user, and renews the cookie', async (t) => {
  const { me, port } = await serveAccounts(t, asking(RECENT));
  await me.signIn();
  const cookie = me.cookie();
  travel(t, 6 * MINUTE);
  t.regex((await me.send(`jim.foo.com${AGAIN}`)).body, /name="again" value="1"/);
  for (const [name, password] of [
    ['alice', 'wrong'],
    ['carol', 'pw'],
  ]) {
    t.is((await me.signIn(name, { ...AS_AGAIN, password })).status, 401);
    t.deepEqual([await me.user(), await open(me)], ['alice', AGAIN]);
  }
  t.is((await me.signIn('alice', AS_AGAIN)).headers.location, '/page');
  t.is(await open(me), 200);
  t.is(await visitor(port, { cookie }).user(), undefined);
});

test.serial('a user with a factor stays signed in until they have given it again', async (t) => {
  const { me, key } = await serveEnrolled(t, asking(RECENT));
  travel(t, 6 * MINUTE);
  t.is((await me.signIn('alice', AS_AGAIN)).headers.location, VERIFY);
  t.deepEqual([await me.user(), await open(me)], ['alice', AGAIN]);
  t.is(await open(me, `jim.foo.com${VERIFY}`), 200);
  await verify(me, nextCode(key));
  t.is(await open(me), 200);
});

test.serial("the user's own passkey confirms a sign-in, and another's does not", async (t) => {
  const { me, port } = await serveAccounts(t, asking(RECENT, { strategies: ['form', 'passkey'] }));
  const [own, other, carol] = [softPasskey(), softPasskey(), visitor(port)];
  await Promise.all([me.signIn(), carol.signIn('carol')]);
  await enrolPasskey(me, own);
  await enrolPasskey(carol, other);
  travel(t, 6 * MINUTE);
  t.is((await signInWithPasskey(me, other, { fields: AS_AGAIN })).status, 401);
  t.deepEqual([await me.user(), await open(me)], ['alice', AGAIN]);
  await signInWithPasskey(me, own, { fields: AS_AGAIN });
  t.is(await open(me), 200);
});

test.serial('a code without the password makes no sign-in recent', async (t) => {
  const { me, key } = await serveEnrolled(t, asking(RECENT));
  travel(t, 6 * MINUTE);
  await verify(me, nextCode(key));
  t.is(await open(me), AGAIN);
});

test.serial('a limit that the way back outlasts asks once', async (t) => {
  const { me } = await serveAccounts(t, asking('signedInWithin(0.05)'));
  await me.signIn();
  await me.signIn('alice', AS_AGAIN);
  travel(t, 3100);
  t.is(await open(me), 403);
});

for (const [operator, tenant, expected] of [
  [FACTOR, 'authenticated', VERIFY],
  [FACTOR, "hasRole('owner')", 403],
  [FACTOR, `not ${FACTOR}`, 403],
]) {
  test(`the operator's ${operator} beside the tenant's ${tenant}: ${expected}`, async (t) => {
    const rules = [{ path: '/page', access: operator }];
    const { me } = await serveAccounts(t, asking(tenant), { rules });
    await me.signIn();
    t.is(await open(me), expected);
  });
}

for (const [access, expected, calls] of [
  [`${FACTOR} and says(true)`, VERIFY, 0],
  [`says(true) and ${FACTOR}`, VERIFY, 1],
  [`says(false) and ${FACTOR}`, 403, 1],
  [`says(false) or ${FACTOR}`, VERIFY, 1],
  [`says(${FACTOR})`, 403, 1],
  [`${FACTOR} and says(true) and hasRole('owner')`, 403, 0],
]) {
  test(`no hook is called on a supposition: ${access}`, async (t) => {
    let count = 0;
    const functions = { says: async (_, answer) => (count++, answer) };
    const { me } = await serveAccounts(t, asking(access), { functions });
    await me.signIn();
    t.deepEqual([await open(me), count], [expected, calls]);
  });
}

test("an app's function of the same name wins, and leads to no step-up", async (t) => {
  const functions = { isMultiFactor: () => false };
  const { me } = await serveAccounts(t, asking(FACTOR), { functions });
  await me.signIn();
  t.is(await open(me), 403);
});

for (const [place, guarded] of Object.entries({
  preAuthorize: (guard) => guard.preAuthorize(FACTOR),
  postAuthorize: (guard) => guard.postAuthorize(FACTOR),
  'a decorator': (guard) => {
    const target = { run() {} };
    const method = Object.getOwnPropertyDescriptor(target, 'run');
    methodSecurity(guard).PreAuthorize(FACTOR)(target, 'run', method);
    return (_, next) => (method.value(), next());
  },
})) {
  test(`${place} steps up`, async (t) => {
    const { me } = await serveAccounts(t, asking('permitAll'), {}, (app, guard) =>
      app.use(guard).use(guarded(guard)).use(echo),
    );
    await me.signIn();
    t.is(await open(me), VERIFY);
    await enrol(me);
    t.is(await open(me), 200);
  });
}

test('the gateway and upgrades step up', async (t) => {
  const { me, get } = await serveAccounts(t, asking(FACTOR), {}, (app, guard) =>
    app.use(guard.forwardAuth()).use(async (ctx) => {
      ctx.body = await guard.authorizeUpgrade(ctx.req);
    }),
  );
  await me.signIn();
  const headers = { ...about('jim.foo.com', '/page'), ...HTML, cookie: me.cookie() };
  const answer = await get('gateway/forward-auth', { headers });
  t.deepEqual([answer.status, answer.headers.location], [302, `http://jim.foo.com${VERIFY}`]);
  t.like((await me.send(PAGE)).body, { status: 401, reason: 'login-required' });
});

const secondsAgo = (seconds) => Math.floor(Date.now() / 1000) - seconds;
const signOn = (me, path = '/auth/oidc') => me.follow(`jim.foo.com${path}`);

for (const [access, what, claims, holds, settings] of [
  [FACTOR, 'amr has mfa', () => ({ amr: ['pwd', 'mfa'] }), true],
  [FACTOR, 'amr lacks mfa', () => ({ amr: ['pwd', 'no-mfa'] }), false],
  [FACTOR, 'the tenant says so', () => ({}), true, { multiFactor: true }],
  [RECENT, 'auth_time is recent', () => ({ auth_time: secondsAgo(60) }), true],
  [RECENT, 'auth_time is old', () => ({ auth_time: secondsAgo(600) }), false],
  [RECENT, 'auth_time is absent', () => ({}), false],
  [RECENT, 'auth_time is in milliseconds', () => ({ auth_time: Date.now() }), false],
]) {
  test.serial(`${access} is ${holds} for a provider where ${what}, with no loop`, async (t) => {
    const { me, mock, status } = await serveProvider(t, settings, asking(access));
    mock.claims = claims();
    await signOn(me);
    t.is(await open(me), holds ? 200 : PROVIDER);
    await signOn(me, PROVIDER);
    t.is(await open(me), holds ? 200 : 403);
    const bearer = `Bearer ${await mock.token(claims())}`;
    t.is(await status(PAGE, { headers: { authorization: bearer } }), holds ? 200 : 403);
  });
}

test.serial('a provider is asked again with max_age, and only for the same user', async (t) => {
  const { me, mock, change, definition } = await serveProvider(t, {}, asking(RECENT));
  change({ oidc: { ...definition.oidc, params: { prompt: 'none' } } });
  await signOn(me);
  const { searchParams } = new URL((await me.send(`jim.foo.com${PROVIDER}`)).location);
  t.deepEqual([searchParams.get('max_age'), searchParams.get('prompt')], ['0', null]);

  mock.claims = mock.userinfo = { sub: 'bob', auth_time: secondsAgo(0) };
  t.is(await me.status(await callbackFor(me, `jim.foo.com${PROVIDER}`)), 401);
  t.deepEqual([await me.user(), await open(me)], ['ann', PROVIDER]);

  const cookie = me.cookie();
  mock.claims = mock.userinfo = { auth_time: secondsAgo(0) };
  t.like(await signOn(me, PROVIDER), { status: 200, body: { user: 'ann' } });
  t.not(me.cookie(), cookie);
});

test.serial("a provider's user gives a recent proof at the provider", async (t) => {
  const jim = asking(FACTOR, { account: true, users: { ann: {} } });
  const { me } = await serveProvider(t, { link: true }, jim);
  await signOn(me);
  travel(t, 11 * MINUTE);
  const { body } = await me.send(`jim.foo.com${await open(me, 'jim.foo.com/auth/account/totp')}`);
  t.regex(body, /href="\/auth\/oidc\?again=1/);
  t.notRegex(body, /type="password"/);
});

test.serial('a linked user who has a factor here is asked for its code', async (t) => {
  const jim = asking(FACTOR, { account: true, users: { ann: {} } });
  const { me } = await serveProvider(t, { link: true }, jim);
  await signOn(me);
  const { key } = await enrol(me);
  await signOn(me);
  t.is(await open(me), VERIFY);
  await verify(me, nextCode(key));
  t.is(await open(me), 200);
});

test.serial('the key multiFactor vouches only while it stands', async (t) => {
  const { me, change, definition } = await serveProvider(t, {}, asking(FACTOR));
  const say = (multiFactor) => change({ oidc: { ...definition.oidc, multiFactor } });
  await signOn(me);
  say(true);
  t.is(await me.user(), undefined);
  await signOn(me);
  t.is(await open(me), 200);
  say(false);
  t.is(await open(me), PROVIDER);
});

test.serial('guard.signIn makes no recent sign-in of a provider that gave no time', async (t) => {
  const jim = asking(RECENT, { users: { ann: {} } });
  const { store } = await serveProvider(t, { link: true }, jim);
  const { port } = await serve(t, { store, providerNetworks: ['loopback'] }, (app, guard) =>
    app.use(guard).use(async (ctx) => {
      if (ctx.path === '/renew') await guard.signIn(ctx, 'ann');
      echo(ctx);
    }),
  );
  const me = visitor(port);
  await signOn(me);
  await me.send('jim.foo.com/renew');
  // She has no password to give again.
  t.deepEqual([await me.user(), await open(me)], ['ann', 403]);
});

test.serial('oidc-provider asks for the password again, and then gives auth_time', async (t) => {
  const { issuer } = await startOidcProvider(t, 'http://jim.foo.com/auth/oidc/callback');
  const jim = asking(RECENT, { strategies: ['oidc'], oidc: { issuer, ...CLIENT } });
  const { me } = await serveAccounts(t, jim, { providerNetworks: ['loopback'] });
  const prompts = [];
  let page = await me.follow('jim.foo.com/auth/oidc?next=%2Fpage');
  const answerAll = async () => {
    while (/name="prompt"/.test(String(page.body))) {
      const prompt = /name="prompt" value="(\w+)"/.exec(page.body)[1];
      const action = new URL(/action="([^"]+)"/.exec(page.body)[1], issuer).href;
      prompts.push(prompt);
      page = await me.follow(action, { form: { prompt, login: 'ann', password: 'any' } });
    }
  };
  await answerAll();
  t.is(await open(me), PROVIDER);
  page = await me.follow(`jim.foo.com${PROVIDER}`);
  await answerAll();
  t.deepEqual([prompts, page.status], [['login', 'consent', 'login'], 200]);
});
