import http from 'node:http';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { redeem } from '../support/accounts.js';
import { echo, fixture, listen, serve, user } from '../support/app.js';
import { codeAt, JIM, nextCode, serveEnrolled, verify, wrongCode } from '../support/factors.js';
import { folderWith, read, ROOT, ruleFile } from '../support/files.js';
import { about } from '../support/gateway.js';
import { callbackFor, serveProvider } from '../support/providers.js';
import { travel, visitor } from '../support/visitor.js';

/** `you` has given alice's password. */
async function halfWay(t, ...rest) {
  const served = await serveEnrolled(t, ...rest);
  const you = visitor(served.port);
  await you.signIn('alice', { remember: 'on' });
  return { ...served, you };
}

test('a code finishes the sign-in under a new cookie, and leads to next', async (t) => {
  const { you, key, events } = await halfWay(t, { session: { rememberDays: 7 } });
  const cookie = you.cookie();
  events.length = 0;
  const form = { code: nextCode(key), next: '/admin?x=1' };
  const { status, headers } = await you.send(`${JIM}/auth/verify`, { form });
  t.deepEqual([status, headers.location], [303, '/admin?x=1']);
  t.regex(headers['set-cookie'][0], /max-age=604800/i);
  t.is(await you.user(), 'alice');
  t.is(await you.status(`${JIM}/auth/verify`, { headers: { cookie } }), 401);
  t.like(events, [{ type: 'signed-in', username: 'alice', strategy: 'form' }]);
  t.is((await you.send(`${JIM}/auth/verify?next=//e.test`)).headers.location, '/');
});

test('a script verifies with JSON', async (t) => {
  const { you, key, events } = await halfWay(t);
  const post = (code) => you.send(`${JIM}/auth/verify`, { json: { code } });
  t.like(await post(wrongCode(key)), { status: 401, body: { message: 'That code is wrong.' } });
  t.like(events.at(-1), { type: 'sign-in-failed', cause: 'wrong-code', username: 'alice' });
  t.is((await post(nextCode(key))).status, 204);
});

for (const [title, typed] of [
  ['a code with a space', ({ key }) => nextCode(key).replace(/.../, ' $& ')],
  [
    'a code in wide digits',
    ({ key }) => nextCode(key).replace(/./g, (n) => '０１２３４５６７８９'[n]),
  ],
  ['a recovery code in capitals', ({ recovery }) => recovery[0].toUpperCase()],
  ['a recovery code without dashes', ({ recovery }) => recovery[0].replaceAll('-', '')],
  [
    'a recovery code with spaces, O and l',
    ({ recovery }) => recovery[0].replace(/[-01]/g, (char) => ({ '-': ' ', 0: 'O', 1: 'l' })[char]),
  ],
]) {
  test(`${title} is accepted`, async (t) => {
    const app = await halfWay(t);
    t.is((await verify(app.you, typed(app))).status, 303);
  });
}

test('a malformed code is a plain refusal, and spends nothing', async (t) => {
  const { you, key, store, problems } = await halfWay(t);
  const before = await store.getUser('jim', 'alice');
  const code = nextCode(key);
  problems.length = 0;
  for (const each of [
    '',
    '12345',
    `${code}0`,
    'x'.repeat(24),
    '\0\ud800',
    'é'.repeat(5000),
    null,
    [code],
    {},
    true,
  ])
    t.is(await you.status(`${JIM}/auth/verify`, { json: { code: each } }), 401);
  t.is(await you.status(`${JIM}/auth/verify?code=${code}`, { form: {} }), 401);
  t.deepEqual([await store.getUser('jim', 'alice'), problems], [before, []]);
  t.is((await verify(you, code)).status, 303);
});

test.serial('waits double, and only a right code starts the count anew', async (t) => {
  const { you, key, events, guard } = await halfWay(t);
  const guess = async (code = wrongCode(key)) => {
    const { status, headers } = await verify(you, code);
    return status === 429 ? `${Math.ceil(headers['retry-after'] / 60)} min` : status;
  };
  for (let i = 0; i < 5; i++) t.is(await guess(), 401);
  t.is(events.filter(({ type }) => type === 'blocked').length, 1);
  await redeem(you, (await guard.resetLink('jim', 'alice')).url);
  t.is(await guess(nextCode(key)), '1 min');
  travel(t, 61_000);
  t.deepEqual([await guess(), await guess()], [401, '2 min']);
  travel(t, 121_000);
  t.is(await guess(codeAt(key)), 303);
  t.deepEqual([await guess(), await guess()], [401, 401]);
});

test.serial('the second step has ten minutes', async (t) => {
  const { you, recovery } = await halfWay(t);
  travel(t, 10 * 60_000 + 1000);
  t.is((await verify(you, recovery[0])).status, 401);
  t.is(await you.user(), undefined);
});

for (const [title, change] of [
  ['a new password', ({ store }) => store.updateUser('jim', 'alice', { password: '{noop}new' })],
  ['disabling the user', ({ store }) => store.updateUser('jim', 'alice', { enabled: false })],
  ['removing the user', ({ store }) => store.deleteUser('jim', 'alice')],
  [
    'taking the form away',
    ({ store }) => store.updateTenant('jim', { strategies: ['basic'], account: null }),
  ],
  ['ending their sessions', ({ guard }) => guard.endSessions('jim', 'alice')],
  ['a reset of their factors', ({ guard }) => guard.resetFactors('jim', 'alice')],
  ['signing out', ({ you }) => you.send(`${JIM}/auth/logout`, { form: {} })],
]) {
  test(`${title} between the two steps fails the second`, async (t) => {
    const app = await halfWay(t);
    const headers = { cookie: app.you.cookie() };
    await change(app);
    t.is((await verify(app.you, nextCode(app.key), { headers })).status, 401);
    t.is(await app.you.user(), undefined);
  });
}

test('half way, a browser gets no account page, factor, token, WebSocket or gateway allow', async (t) => {
  const { you, me, guard, app, store } = await halfWay(t, { strategies: ['form', 'token'] });
  const before = await store.getUser('jim', 'alice');
  for (const path of ['/', '/auth/account', '/auth/account/totp'])
    t.is(await you.status(JIM + path), 401, path);
  for (const path of ['totp', 'totp/remove', 'recovery-codes', 'password', 'sessions', 'tokens'])
    t.is(await you.status(`${JIM}/auth/account/${path}`, { form: { name: 'x' } }), 401, path);
  t.deepEqual(await store.getUser('jim', 'alice'), before);
  t.notRegex((await me.send(`${JIM}/auth/account`)).body, /(name="session".*){2}/s);

  app.middleware.unshift(async (ctx, next) => {
    if (ctx.path !== '/socket') return guard.forwardAuth()(ctx, next);
    ctx.status = (await guard.authorizeUpgrade(ctx.req)).allowed ? 200 : 401;
  });
  const front = visitor(await listen(t, http.createServer(app.callback())));
  for (const [client, status] of [
    [you, 401],
    [me, 200],
  ]) {
    const cookie = client.cookie();
    t.is(await front.status(`${JIM}/socket`, { headers: { cookie } }), status);
    t.is(
      await front.status('gateway/check', { headers: { ...about(JIM, '/admin'), cookie } }),
      status,
    );
  }
});

test('a reset link and guard.signIn both lead to the second step', async (t) => {
  const mount = (app, guard) =>
    app.use(guard).use(async (ctx) => {
      if (ctx.path === '/public/vouch') ctx.body = (await guard.signIn(ctx, 'alice')) ?? {};
      else echo(ctx);
    });
  const { me, port, guard, recovery } = await serveEnrolled(t, {}, {}, mount);
  t.deepEqual((await me.send(`${JIM}/public/vouch`)).body, {});
  t.is(await me.user(), 'alice');
  const [vouched, reset] = [visitor(port), visitor(port)];
  t.regex((await redeem(reset, (await guard.resetLink('jim', 'alice')).url)).location, /verify$/);
  t.deepEqual((await vouched.send(`${JIM}/public/vouch`)).body, { next: '/auth/verify' });
  for (const [at, client] of [vouched, reset].entries()) {
    t.is(await client.user(), undefined);
    await verify(client, recovery[at]);
    t.is(await client.user(), 'alice');
  }
});

test('without account a factor is still asked for, and for others the path is the app’s', async (t) => {
  const { store, port, key } = await serveEnrolled(t);
  await store.updateTenant('jim', { account: null });
  const [you, carol] = [visitor(port), visitor(port)];
  t.regex((await you.send((await you.signIn()).location)).body, /one-time-code/);
  t.is((await verify(you, nextCode(key))).status, 303);
  await carol.signIn('carol');
  t.like((await carol.send(`${JIM}/auth/verify`)).body, { user: 'carol' });
});

test("a half-way cookie and a user's codes are nothing at another tenant", async (t) => {
  const { you, key, store } = await halfWay(t);
  await store.putUser('tim', 'alice', user('pw'));
  const request = { host: 'tim.foo.com', headers: { cookie: you.cookie() } };
  t.is((await verify(you, nextCode(key), request)).status, 401);
  t.is((await verify(you, nextCode(key))).status, 303);
});

test("a provider's sign-in stands by itself, under required and for a user with a factor", async (t) => {
  const alice = await (await serveEnrolled(t)).store.getUser('jim', 'alice');
  const jim = { account: { secondFactor: 'required' }, users: { alice, carol: user('pw') } };
  const { me, mock } = await serveProvider(t, { link: true }, jim);
  for (const sub of ['alice', 'carol']) {
    mock.claims = { sub };
    await me.send(await callbackFor(me));
    t.is(await me.user(), sub);
  }
});

test('a store that cannot spend a code refuses it, and the operator hears why', async (t) => {
  const { store, key } = await serveEnrolled(t);
  const alice = await store.getUser('jim', 'alice');
  const readOnly = fixture({ strategies: ['form'], users: { findUser: () => alice } });
  const { port, problems } = await serve(t, { store: readOnly });
  const you = visitor(port);
  await you.signIn();
  t.is((await verify(you, nextCode(key))).status, 503);
  t.regex(problems.at(-1).message, /saveCredentials/);
});

test('the stored sample opens: its key, its recovery code and its count', async (t) => {
  const sample = (name) => read(ROOT, 'test/fixtures/factors-1', name);
  const { secretKey, key, recoveryCode } = JSON.parse(sample('secrets.json'));
  const folder = folderWith(t, {
    'jim/tenant.yaml': `strategies: [form]\n${ruleFile('permitAll')}`,
    'jim/users.yaml': sample('users.yaml'),
  });
  const { port } = await serve(t, { store: directoryStore(folder), secretKeys: [secretKey] });
  for (const [name, codes, statuses] of [
    ['sealed', [codeAt(key)], [303]],
    ['plain', [recoveryCode], [303]],
    ['plain', [wrongCode(key), codeAt(key)], [401, 429]],
  ]) {
    const you = visitor(port);
    await you.signIn(name);
    for (const [at, code] of codes.entries()) t.is((await verify(you, code)).status, statuses[at]);
  }
});
