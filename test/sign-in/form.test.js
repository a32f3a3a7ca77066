import { bodyParser } from '@koa/bodyparser';
import test from 'ava';
import Koa from 'koa';
import mount from 'koa-mount';
import { tenantGuard } from 'koa-tenant-guard';
import { safeNext } from '../../dist/portal/next.js';
import { basic, echo, everywhere, fixture, serve, user } from '../support/app.js';
import { forAll, textOf } from '../support/property.js';
import { HTML, serveForm, TLS, visitor } from '../support/visitor.js';
import { tally } from '../support/waiting.js';

const LOGIN = 'jim.foo.com/auth/login';

test('a browser is sent to the page, signs in, comes back and signs out', async (t) => {
  const { me, decisions } = await serveForm(t);
  const refused = await me.send('jim.foo.com/admin/x?a=1', { headers: HTML });
  t.like(refused, { status: 302, headers: { location: '/auth/login?next=%2Fadmin%2Fx%3Fa%3D1' } });
  t.regex((await me.send(refused.location)).body, /name="next" value="\/admin\/x\?a=1"/);

  const entered = await me.signIn('alice', { next: '/admin/x?a=1' });
  t.like(entered, {
    status: 303,
    headers: { location: '/admin/x?a=1', 'cache-control': 'no-store' },
  });
  t.is((await me.send(entered.location)).body.user, 'alice');
  t.regex((await me.send(LOGIN)).body, /signed in as[^]*alice[^]*action="\/auth\/logout"/);

  const headers = { cookie: me.cookie() };
  t.is(await me.status('jim.foo.com/auth/logout'), 200);
  t.is(await me.user(), 'alice', 'a GET does not sign out');
  const left = await me.send('jim.foo.com/auth/logout', { method: 'POST' });
  t.like(left, { status: 303, headers: { location: '/auth/login' } });
  t.is(me.cookie(), '');
  t.is(await me.status('jim.foo.com/admin', { headers }), 401);
  t.like(
    decisions.filter(({ reason }) => reason.startsWith('signed')),
    [
      { reason: 'signed-in', username: 'alice', tenant: 'jim' },
      { reason: 'signed-out', username: 'alice', tenant: 'jim' },
    ],
  );
});

for (const [what, build] of Object.entries({
  'no body parser': undefined,
  'a body parser upstream': (app, guard) => app.use(bodyParser()).use(guard).use(echo),
})) {
  test(`with ${what}, a form and JSON both sign in, and the query does not`, async (t) => {
    const { me } = await serveForm(t, {}, {}, build);
    t.is(await me.status(`${LOGIN}?username=alice&password=pw`, { form: {} }), 401);
    t.is(await me.status(`${LOGIN}?password=pw`, { form: { username: 'alice' } }), 401);
    t.like(await me.send(LOGIN, { json: { username: 'alice', password: ['pw'] } }), {
      status: 401,
      body: 'Unauthorized',
    });
    t.is(await me.user(), undefined);
    t.is((await me.signIn()).status, 303);
    t.is(await me.status(LOGIN, { json: { username: 'carol', password: 'pw' } }), 204);
    t.is(await me.user(), 'carol');
    t.is(await me.status('jim.foo.com/auth/logout', { json: {} }), 204);
    t.is(await me.user(), undefined);
    t.is((await me.signIn('alice', { filler: 'x'.repeat(16 * 1024) })).status, 413);
  });
}

test('a body of 10 MB is 413, and one of another type is 400', async (t) => {
  const { me } = await serveForm(t);
  t.is((await me.signIn('alice', { filler: 'x'.repeat(10e6) })).status, 413);
  t.is((await me.signIn('alice', {}, { headers: { 'content-type': 'text/plain' } })).status, 400);
});

test('a wrong password, an unknown user and a disabled one get the same page, with the name kept', async (t) => {
  const users = { alice: user('other'), dave: { ...user('pw'), enabled: false } };
  const { me, decisions } = await serveForm(t, { users });
  const pages = new Set();
  for (const name of ['alice', 'nobody', 'dave']) {
    const { status, body, headers } = await me.signIn(name);
    t.deepEqual(
      [status, headers['www-authenticate'], headers['set-cookie']],
      [401, undefined, undefined],
    );
    t.true(body.includes(`value="${name}"`));
    pages.add(body.replace(`value="${name}"`, ''));
  }
  t.is(pages.size, 1);
  t.true(decisions.every(({ username }) => username === undefined));
});

test('guesses by the form and by Basic are one count', async (t) => {
  const { me, status } = await serveForm(t);
  const answers = [];
  for (let i = 0; i < 6; i++) {
    answers.push(await status('jim.foo.com/', { as: `alice:a${i}` }));
    answers.push((await me.signIn('alice', { password: `b${i}` })).status);
  }
  t.deepEqual(tally(answers), { 401: 10, 429: 2 });
  const blocked = await me.signIn();
  t.is(blocked.status, 429);
  t.true(blocked.headers['retry-after'] > 240);
  t.regex(blocked.body, /too many failed sign-ins\. Try again in 5 minutes/);
});

for (const next of [
  '//e.test',
  '/\\e.test',
  '/.//e.test',
  '/a/..//e.test',
  '/%2e%2e//e.test',
  '/\t/e.test',
  '/a\r\nX: y',
  'http://tim.foo.com/',
  'javascript:alert(1)',
  `/${'a'.repeat(3000)}`,
]) {
  test(`next=${JSON.stringify(next.slice(0, 30))} leads to the root`, async (t) => {
    const { me } = await serveForm(t);
    t.is((await me.signIn('alice', { next })).headers.location, '/');
  });
}

test('any next stays on this origin, and one outside ASCII is encoded', async (t) => {
  t.is(safeNext('/café b?q=ü#top'), '/caf%C3%A9%20b?q=%C3%BC#top');
  await forAll(
    [textOf('/', '\\', '.', '..', '%2e', '%2f', '\t', ' ', 'e.test', '@', ':', '?', '#')],
    (text) => {
      const { origin, pathname } = new URL(safeNext(`/${text}`), 'https://jim.foo.com');
      if (origin !== 'https://jim.foo.com' || pathname.startsWith('//')) throw new Error(text);
    },
    3000,
  );
});

test('a realm, a name and next stay text on every page', async (t) => {
  const markup = '"><script>x</script>';
  const { me } = await serveForm(t, { realm: markup, users: { [markup]: user('pw') } });
  const pages = [
    await me.send(`${LOGIN}?next=/${encodeURIComponent(markup)}`),
    await me.signIn(markup, { password: 'wrong' }),
    await me.signIn(markup).then(() => me.send(LOGIN)),
    await me.send('jim.foo.com/admin', { headers: HTML }),
  ];
  t.deepEqual(
    pages.map(({ status }) => status),
    [200, 401, 200, 403],
  );
  for (const { body, headers } of pages) {
    t.false(body.includes('<script'));
    t.true(body.includes('&#60;script&#62;'));
    t.regex(headers['content-security-policy'], /^default-src 'none';.*frame-ancestors 'none'/);
  }
});

for (const [client, request, status, challenges, isPage] of [
  ['curl', { headers: { accept: '*/*' } }, 401, true, false],
  ['a client that wants JSON', { headers: { accept: 'application/json' } }, 401, true, false],
  ["a browser's script", { headers: { 'sec-fetch-mode': 'cors' } }, 401, false, false],
  ['an older script', { headers: { 'x-requested-with': 'XMLHttpRequest' } }, 401, false, false],
  ["a browser's form", { headers: HTML, method: 'POST' }, 401, false, true],
  [
    'a browser with a wrong password',
    { headers: { ...HTML, authorization: basic('a:b') } },
    401,
    true,
    true,
  ],
]) {
  test(`${client} gets ${status} ${challenges ? 'with' : 'without'} a challenge`, async (t) => {
    const response = await (await serveForm(t)).me.send('jim.foo.com/', request);
    t.is(response.status, status);
    t.is('www-authenticate' in response.headers, challenges);
    t.is(response.headers['content-type'].includes('html'), isPage);
  });
}

test('onDenied has the last word over the redirect and the page', async (t) => {
  const onDenied = (ctx, { status }) => {
    if (ctx.path === '/own') [ctx.status, ctx.body] = [status, '<p>own</p>'];
    if (ctx.path === '/away') ctx.redirect('/elsewhere');
  };
  const { me } = await serveForm(t, {}, { onDenied });
  t.like(await me.send('jim.foo.com/own', { headers: HTML }), {
    status: 401,
    body: '<p>own</p>',
    headers: { location: undefined, 'content-security-policy': undefined },
  });
  t.is((await me.send('jim.foo.com/away', { headers: HTML })).headers.location, '/elsewhere');
  t.is((await me.send('jim.foo.com/', { headers: HTML })).headers.location, '/auth/login');
  t.regex((await me.send('jim.foo.com/internal', { headers: HTML })).body, /No access/);
});

test('the routes are closed only to an address that can reach nothing', async (t) => {
  const rules = everywhere("isAuthenticated() and hasIpAddress('192.168.0.0/16')");
  const operators = [{ path: '/**', access: "hasRole('x') and !hasIpAddress('192.168.9.0/24')" }];
  const { status } = await serveForm(t, { rules }, { rules: operators });
  t.is(await status(LOGIN, { ip: '192.168.1.1' }), 200);
  t.is(await status(LOGIN, { ip: '203.0.113.1' }), 403);
  t.is(await status(LOGIN, { ip: '192.168.9.1' }), 403);
});

test("another spelling of a route, or another method, goes by the tenant's rules", async (t) => {
  const { raw } = await serveForm(t);
  for (const line of ['GET /AUTH/login', 'GET /auth/login/x', 'PUT /auth/login', 'GET /auth/other'])
    t.is(await raw(`${line} HTTP/1.1`, 'Host: jim.foo.com'), 401, line);
});

test('a tenant with no browser strategy has no route, page or cookie', async (t) => {
  const { get } = await serve(t);
  t.like(await get('jim.foo.com/auth/login', { headers: HTML }), {
    status: 401,
    body: 'Unauthorized',
  });
  t.like(await get('jim.foo.com/auth/login', { as: 'alice:pw' }), {
    body: { user: 'alice' },
    headers: { 'set-cookie': undefined },
  });
});

test("an app's own strategy named form wins over the built-in one", async (t) => {
  const form = () => ({
    authenticate() {
      this.success({ username: 'own' });
    },
  });
  const { me } = await serveForm(t, {}, { strategies: { form } });
  t.is((await me.send(LOGIN)).body.user, 'own');
});

test('the routes follow signIn.path and a mount', async (t) => {
  const { me } = await serveForm(t, {}, { signIn: { path: '/account' } }, (app, guard) =>
    app.use(mount('/app', new Koa().use(guard).use(echo))),
  );
  const { location } = await me.send('jim.foo.com/app/x', { headers: HTML });
  t.is(location, 'http://jim.foo.com/app/account/login?next=%2Fapp%2Fx');
  t.regex((await me.send(location)).body, /action="\/app\/account\/login"/);
  const form = { username: 'alice', password: 'pw', next: '/app/x' };
  t.is((await me.follow(location, { form })).body.user, 'alice');
});

test("signIn.page gives the app's own page, and the built-in one stands in if it fails", async (t) => {
  const page = (view) =>
    view.username === 'boom' ? JSON.parse('{') : `<p>${view.action} ${view.error}</p>`;
  const { me, problems } = await serveForm(t, {}, { signIn: { page } });
  t.like(await me.send(LOGIN), {
    body: '<p>/auth/login undefined</p>',
    headers: { 'x-frame-options': 'DENY' },
  });
  t.regex((await me.signIn('nobody')).body, /^<p>.* is wrong\.<\/p>$/);
  t.regex((await me.signIn('boom')).body, /<form/);
  t.is(problems.at(-1).code, 'ERR_HOOK');
});

test('plain http outside localhost gives one warning', async (t) => {
  const { port, me, problems } = await serveForm(t, {}, { domains: ['foo.com', 'foo.localhost'] });
  await visitor(port, TLS).signIn();
  await me.signIn('alice', {}, { host: 'jim.foo.localhost' });
  t.deepEqual(problems, []);
  await me.signIn().then(() => me.signIn());
  t.deepEqual(
    problems.map(({ code }) => code),
    ['ERR_PLAIN_HTTP'],
  );
});

for (const [session, message] of [
  [{ idleMinutes: 0 }, /session\.idleMinutes: write a number above 0/],
  [{ maxHours: '12' }, /expected a number/],
  [{ rememberDays: 401 }, /up to 400/],
  [{ idleMinute: 5 }, /Did you mean idleMinutes/],
  [{ trustedOrigins: ['https://*.foo.com'] }, /is no origin/],
  [{ trustedOrigins: ['null'] }, /is no origin/],
]) {
  test(`session: ${JSON.stringify(session)} is an error`, async (t) => {
    const { status, problems } = await serveForm(t, { session });
    t.is(await status(LOGIN), 503);
    t.regex(problems[0].message, message);
  });
}

test('a bad signIn option throws at once', (t) => {
  for (const signIn of [
    { path: 'auth' },
    { path: '/' },
    { path: '/a/../b' },
    { sessions: {} },
    { page: '' },
  ])
    t.throws(() => tenantGuard({ domains: ['foo.com'], store: fixture(), signIn }), {
      code: 'ERR_OPTION',
    });
});
