import test from 'ava';
import { Strategy as BearerStrategy } from 'passport-http-bearer';
import { echo, everywhere, fixture, RULES, serve } from '../support/app.js';

const bearer = (tenant) =>
  new BearerStrategy({ realm: tenant.id }, (token, done) => {
    const [issuer, name] = token.split('.');
    if (issuer !== tenant.id) return done(null, false);
    tenant.findUser(name).then((user) => done(null, user), done);
  });

// Koa checks the signature, which covers the tenant's id.
const cookie = (tenant) => ({
  authenticate(req) {
    const [issuer, name] = (req.cookies.get('me', { signed: true }) ?? '').split('.');
    if (issuer !== tenant.id) return this.fail();
    tenant.findUser(name).then((user) => (user ? this.success(user) : this.fail()), this.error);
  },
});

const token = (value) => ({ headers: { authorization: `Bearer ${value}` } });

test('each tenant has its own strategies and their challenges, and a token works at home only', async (t) => {
  const store = fixture({ strategies: ['basic', 'bearer'] }, { strategies: ['bearer'] });
  const { get, status } = await serve(t, { store, strategies: { bearer } });
  t.is(
    (await get('jim.foo.com/')).headers['www-authenticate'],
    'Basic realm="jim", charset="UTF-8", Bearer realm="jim"',
  );
  t.is((await get('tim.foo.com/')).headers['www-authenticate'], 'Bearer realm="tim"');
  t.is(await status('jim.foo.com/admin', token('jim.alice')), 200);
  t.is(await status('jim.foo.com/admin', { as: 'alice:pw' }), 200);
  t.is(await status('tim.foo.com/', token('tim.bob')), 200);
  t.is(await status('tim.foo.com/', token('jim.alice')), 401);
  t.is(await status('tim.foo.com/', token('tim.alice')), 401);
  t.is(await status('tim.foo.com/', { as: 'bob:pw' }), 401);
});

test("on an open path a bad token is wrong, and another strategy's scheme is anonymous", async (t) => {
  const { get, status } = await serve(t, {
    store: fixture({ strategies: ['bearer'] }),
    strategies: { bearer },
  });
  t.regex(
    (await get('jim.foo.com/public', token('x'))).headers['www-authenticate'],
    /invalid_token/,
  );
  t.like(await get('jim.foo.com/public', token('a b')), {
    status: 401,
    headers: { 'www-authenticate': 'Bearer realm="jim"' },
  });
  t.is(await status('jim.foo.com/public', { as: 'alice:pw' }), 200);
});

test('a remembered user is not fully authenticated, and can sign in to become so', async (t) => {
  const rules = [
    { path: '/full', access: 'isFullyAuthenticated()' },
    { path: '/remembered', access: 'isRememberMe()' },
    ...RULES,
  ];
  const definition = { rules, strategies: ['cookie', 'basic'] };
  const options = {
    store: fixture(definition, definition),
    strategies: { cookie: { create: cookie, rememberMe: true } },
  };
  const { get, status } = await serve(t, options, (app, guard) => {
    app.keys = ['a key for this test'];
    app.use(guard).use((ctx) => {
      ctx.cookies.set('me', `${ctx.state.tenant.id}.${ctx.state.user.username}`, { signed: true });
      echo(ctx);
    });
  });
  const issued = (await get('jim.foo.com/', { as: 'carol:pw' })).headers['set-cookie'];
  const headers = { cookie: issued.map((line) => line.split(';')[0]).join('; ') };

  t.is(await status('jim.foo.com/remembered', { headers }), 200);
  t.like(await get('jim.foo.com/full', { headers }), {
    status: 401,
    headers: { 'www-authenticate': 'Basic realm="jim", charset="UTF-8"' },
  });
  t.is(await status('jim.foo.com/full', { headers, as: 'carol:pw' }), 200);
  t.is(await status('jim.foo.com/remembered', { as: 'carol:pw' }), 403);
  t.is(await status('tim.foo.com/', { headers }), 401);
  t.is(
    await status('tim.foo.com/', {
      headers: { cookie: headers.cookie.replace('jim.carol', 'tim.bob') },
    }),
    401,
  );
});

for (const [what, act, expected, message] of [
  ['names a user', (run) => run.success({ username: 'x', roles: ['admin'] }), 200],
  ['passes', (run) => run.pass(), 401],
  [
    'sets req.user and passes',
    (run, req) => ((req.user = { username: 'x', roles: ['admin'] }), run.pass()),
    401,
  ],
  [
    "names another tenant's user",
    (run) => run.success({ username: 'x', roles: ['admin'], tenant: 'tim' }),
    401,
  ],
  [
    'names a disabled user',
    (run) => run.success({ username: 'x', roles: ['admin'], enabled: false }),
    401,
  ],
  ['yields true', (run) => run.success(true), 503, /user\.username: expected text/],
  ['redirects', (run) => run.redirect('/login'), 503, /redirects.*stateless/],
  ['reports an error', (run) => run.error(new Error('down')), 503, /strategy own failed: down/],
  ['rejects', () => Promise.reject(new Error('down')), 503, /down/],
  ['never answers', () => {}, 503, /no answer within/],
]) {
  test(`a strategy that ${what} gives ${expected}`, async (t) => {
    const own = () => ({
      authenticate(req) {
        return act(this, req);
      },
    });
    const { status, problems } = await serve(t, {
      store: fixture({ strategies: ['own'] }),
      strategies: { own },
    });
    t.is(await status('jim.foo.com/admin'), expected);
    t.regex(problems[0]?.message ?? '', message ?? /^$/);
  });
}

test('a strategy that is not registered, or whose factory throws, breaks that tenant alone', async (t) => {
  const own = () => JSON.parse('{');
  for (const [name, message] of [
    ['session', /unknown strategy session/],
    ['own', /factory threw/],
  ]) {
    const { status, problems } = await serve(t, {
      store: fixture({ strategies: [name] }),
      strategies: { own },
    });
    t.deepEqual(
      [await status('jim.foo.com/public'), await status('tim.foo.com/public')],
      [503, 200],
    );
    t.regex(problems[0].message, message);
  }
});

test('a tenant with no strategy never prompts', async (t) => {
  const { status } = await serve(t, {
    store: fixture({ strategies: [], rules: everywhere('authenticated') }),
  });
  t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 403);
});

test("the app's own passport stays in its default mode", async (t) => {
  const { default: passport } = await import('passport');
  t.is(passport.authenticate('session').length, 3);
});
