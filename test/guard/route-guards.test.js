import { Readable } from 'node:stream';
import { bodyParser } from '@koa/bodyparser';
import Router from '@koa/router';
import test from 'ava';
import { everywhere, fixture, serve } from '../support/app.js';

const [alice, carol] = [{ as: 'alice:pw' }, { as: 'carol:pw' }];
const reply = (body) => (ctx) => void (ctx.body = body);
const functions = { later: async (_, value) => value, boom: () => JSON.parse('{') };
const notes = [{ owner: 'alice' }, { owner: 'carol' }, {}];

/** Serves one route, /:id, whose middleware `chain` makes from the guard. */
function route(t, chain, options) {
  return serve(
    t,
    { store: fixture({ rules: everywhere('permitAll') }), functions, ...options },
    (app, guard) => {
      app.use((ctx, next) => (ctx.cookies.set('early', '1'), next()));
      app
        .use(guard)
        .use(bodyParser())
        .use(new Router().all('/:id', ...chain(guard)).routes());
    },
  );
}

for (const [name, ...args] of [
  ['preAuthorize', '#id == principal.username'],
  ['preAuthorize', "later(hasRole('admin'))"],
  ['postAuthorize', 'returnObject.owner == authentication.name'],
  ['secured', "it's", 'ROLE_admin'],
  ['rolesAllowed', 'other', 'admin'],
]) {
  test(`${name}(${args}) allows alice, forbids carol and prompts a stranger`, async (t) => {
    const { get, decisions } = await route(t, (guard) => [guard[name](...args), reply(notes[0])]);
    t.like(await get('jim.foo.com/alice', alice), { status: 200, body: notes[0] });
    t.like(await get('jim.foo.com/alice', carol), { status: 403, body: 'Forbidden' });
    t.like(await get('jim.foo.com/alice'), {
      status: 401,
      headers: { 'www-authenticate': 'Basic realm="jim", charset="UTF-8"' },
    });
    t.like(decisions.at(-1), { reason: 'login-required', rule: { owner: 'route' } });
  });
}

test('a route guard does not prompt where the address rules the request out', async (t) => {
  const { status } = await route(t, (guard) => [
    guard.preAuthorize("authenticated and hasIpAddress('private')"),
    reply('x'),
  ]);
  t.is(await status('jim.foo.com/x', { ip: '203.0.113.9' }), 403);
  t.is(await status('jim.foo.com/x', { ip: '192.168.1.5' }), 401);
});

test("postAuthorize discards the handler's body and headers, and keeps earlier ones", async (t) => {
  const stream = Readable.from(['secret']);
  const { get } = await route(t, (guard) => [
    guard.postAuthorize('denyAll'),
    (ctx) => {
      ctx.cookies.set('late', 'secret');
      ctx.set({ etag: 'secret', 'content-encoding': 'secret' });
      ctx.attachment('secret.txt');
      ctx.message = 'secret';
      ctx.body = stream;
    },
  ]);
  const response = await get('jim.foo.com/x', alice);
  t.like(response, {
    status: 403,
    body: 'Forbidden',
    headers: { 'set-cookie': ['early=1; path=/; httponly'] },
  });
  t.notRegex(JSON.stringify(response), /secret/);
  t.true(stream.destroyed);
});

test('a body that was set before the handler threw is not sent unchecked', async (t) => {
  const catchAll = (ctx, next) => next().catch(() => (ctx.status = 500));
  const handler = (ctx) => ((ctx.body = 'secret'), ctx.throw(500));
  const { get } = await route(t, (guard) => [catchAll, guard.postAuthorize('denyAll'), handler]);
  t.like(await get('jim.foo.com/x'), { status: 500, body: 'Internal Server Error' });
});

test('a response that began before postAuthorize is cut off when it refuses', async (t) => {
  const { get } = await route(t, (guard) => [
    (ctx, next) => (ctx.res.flushHeaders(), next()),
    guard.postAuthorize('denyAll'),
    reply('secret'),
  ]);
  await t.throwsAsync(get('jim.foo.com/x'), { code: 'ECONNRESET' });
});

for (const condition of [
  'filterObject.owner == principal.username',
  'later(filterObject.owner) == principal.username',
]) {
  test(`the filters keep what passes ${condition}`, async (t) => {
    const showBody = (ctx) => (ctx.body = ctx.request.body);
    const after = await route(t, (guard) => [
      guard.postFilter(condition),
      reply(Object.freeze(notes)),
    ]);
    const whole = await route(t, (guard) => [guard.preFilter(condition), showBody]);
    const field = await route(t, (guard) => [
      guard.preFilter(condition, { filterTarget: 'notes' }),
      showBody,
    ]);
    const post = { ...carol, method: 'POST' };
    t.deepEqual((await after.get('jim.foo.com/x', alice)).body, [notes[0]]);
    t.deepEqual((await after.get('jim.foo.com/x')).body, []);
    t.deepEqual((await whole.get('jim.foo.com/x', { ...post, body: notes })).body, [notes[1]]);
    t.deepEqual((await field.get('jim.foo.com/x', { ...post, body: { notes, a: 1 } })).body, {
      notes: [notes[1]],
      a: 1,
    });
  });
}

for (const [what, chain] of Object.entries({
  'an object as the response': (guard) => [guard.postFilter('true'), reply({ secret: notes })],
  'JSON text as the response': (guard) => [guard.postFilter('true'), reply('["secret"]')],
  'a stream as the response': (guard) => [
    guard.postFilter('true'),
    reply(Readable.from(['secret'])),
  ],
})) {
  test(`${what} cannot be filtered, and does not pass`, async (t) => {
    const { get, problems } = await route(t, chain);
    t.like(await get('jim.foo.com/x', { method: 'POST', body: { a: 1 } }), {
      status: 500,
      body: 'Internal Server Error',
    });
    t.like(problems, [{ code: 'ERR_FILTER' }]);
  });
}

test('postFilter leaves an empty answer and an inner refusal as they are', async (t) => {
  const { status } = await route(t, (guard) => [
    guard.postFilter('true'),
    guard.rolesAllowed('admin'),
    () => {},
  ]);
  t.deepEqual([await status('jim.foo.com/x'), await status('jim.foo.com/x', alice)], [401, 404]);
});

test('when picks a handler by role, and evaluate answers within one', async (t) => {
  const { get } = await route(t, (guard) => [
    guard.when("later(hasRole('admin'))", reply('admin')),
    guard.when('authenticated', reply('user')),
    async (ctx) =>
      (ctx.body = String(await guard.evaluate(ctx, '#id == #wanted', { wanted: 'x' }))),
  ]);
  const answers = [
    await get('jim.foo.com/x', alice),
    await get('jim.foo.com/x', carol),
    await get('jim.foo.com/x'),
    await get('jim.foo.com/y'),
  ];
  t.deepEqual(
    answers.map(({ body }) => body),
    ['admin', 'user', 'true', 'false'],
  );
});

for (const name of [
  'preAuthorize',
  'postAuthorize',
  'preFilter',
  'postFilter',
  'when',
  'evaluate',
]) {
  const chainOf = (guard, source) => [
    name === 'evaluate'
      ? async (ctx, next) => (await guard.evaluate(ctx, source), next())
      : guard[name](source, name === 'when' ? reply([1]) : undefined),
    reply([1]),
  ];
  const post = { method: 'POST', body: [1] };

  test(`${name} is 500 when a hook throws`, async (t) => {
    const { status, problems, errors } = await route(t, (guard) => chainOf(guard, 'not boom()'));
    t.is(await status('jim.foo.com/x', post), 500);
    t.like([...problems, ...errors], [{ code: 'ERR_HOOK' }]);
  });

  test(`${name} fails where its own guard has not run`, async (t) => {
    const ignored = await route(t, (guard) => chainOf(guard, 'permitAll'), { ignore: ['/x'] });
    const behindAnother = await route(t, () => chainOf(ignored.guard, 'permitAll'));
    for (const { status, errors } of name === 'when' ? [behindAnother] : [ignored, behindAnother]) {
      t.is(await status('jim.foo.com/x', post), 500);
      t.like(errors, [{ code: 'ERR_NO_GUARD' }]);
    }
  });
}

test('when runs neither of two opposite branches on an ignored path', async (t) => {
  const answer = (text) => (ctx) => void (ctx.body = text);
  const { get, errors } = await serve(t, { ignore: ['/healthz'] }, (app, guard) =>
    app
      .use(guard)
      .use(guard.when("hasSubdomain('jim')", answer('central')))
      .use(guard.when("!hasSubdomain('jim')", answer('area')))
      .use(answer('healthy')),
  );
  const urls = [
    'jim.foo.com/healthz',
    '10.0.0.1/healthz',
    'jim.foo.com/public',
    'tim.foo.com/public',
  ];
  const bodies = await Promise.all(urls.map(async (url) => (await get(url)).body));
  t.deepEqual([bodies, errors], [['healthy', 'healthy', 'central', 'area'], []]);
});

test('a mistake stops the app where the route is declared', async (t) => {
  const { guard } = await serve(t);
  t.throws(() => guard.postFilter('returnObject.a'), {
    message: /^guard\.postFilter: returnObject exists only/,
  });
  t.throws(() => guard.when('permitAl', reply()), { message: /Did you mean permitAll/ });
  t.throws(() => guard.when('permitAll'), { message: /and a middleware/ });
  t.throws(() => guard.secured(), { message: /one name or more/ });
  t.throws(() => guard.rolesAllowed(''), { message: /role is empty/ });
  t.throws(() => guard.preFilter('true', { filtertarget: 'a' }), {
    message: /Did you mean filterTarget/,
  });
});
