import { createRequire } from 'node:module';
import cors from '@koa/cors';
import test from 'ava';
import Koa from 'koa';
import { echo, everywhere, fixture, serve, user } from '../support/app.js';
import { run } from '../support/processes.js';

const [inside, outside] = ['192.168.1.5', '203.0.113.9'];

test('the suite runs on the Koa that it was asked to', (t) => {
  const name = process.env.KOA_MAJOR === '2' ? 'koa2' : 'koa';
  t.is(Koa, createRequire(import.meta.url)(name));
});

for (const [access, request, status, reason] of [
  ["hasIpAddress('private') or hasRole('admin')", { ip: inside }, 200, 'allowed'],
  ["hasIpAddress('private') or hasRole('admin')", { ip: outside }, 401, 'login-required'],
  [
    "hasIpAddress('private') or hasRole('admin')",
    { ip: outside, as: 'carol:pw' },
    403,
    'forbidden',
  ],
  ["hasRole('admin') and hasIpAddress('private')", { ip: inside }, 401, 'login-required'],
  ["hasRole('admin') and hasIpAddress('private')", { ip: outside }, 403, 'forbidden'],
  [
    "hasRole('admin') and hasIpAddress('private')",
    { ip: outside, as: 'alice:wrong' },
    403,
    'forbidden',
  ],
  ["not (anonymous or hasIpAddress('private'))", { ip: inside }, 403, 'forbidden'],
  ['authenticated and isSecure()', {}, 403, 'forbidden'],
  ['denyAll', {}, 403, 'forbidden'],
  ['permitAll', { as: 'alice:wrong' }, 401, 'bad-credentials'],
]) {
  test(`${access} answers ${status} to ${JSON.stringify(request)}`, async (t) => {
    const { get, decisions } = await serve(t, { store: fixture({ rules: everywhere(access) }) });
    const response = await get('jim.foo.com/', request);
    t.like(decisions, [{ status, reason }]);
    t.deepEqual(
      [response.status, 'www-authenticate' in response.headers],
      [status, status === 401],
    );
  });
}

test("a request that none of the tenant's rules matches is refused, whatever the operator allows", async (t) => {
  const { status, decisions } = await serve(t, {
    store: fixture({ rules: [] }),
    rules: everywhere('permitAll'),
  });
  t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 403);
  t.like(decisions, [{ reason: 'no-rule' }]);
});

test("the operator's rule and the tenant's must both allow, each with its own variables", async (t) => {
  const { status, decisions } = await serve(t, {
    rules: [{ path: '/{x}/*', access: "#x != 'closed'" }],
    store: fixture({ rules: [{ path: '/*/{x}', access: '#x == principal.username' }] }),
  });
  const paths = ['open/alice', 'closed/alice', 'open/carol'];
  for (const path of paths) await status(`jim.foo.com/${path}`, { as: 'alice:pw' });
  t.deepEqual(
    decisions.map(({ status, rule }) => [status, rule.owner]),
    [
      [200, 'tenant'],
      [403, 'operator'],
      [403, 'tenant'],
    ],
  );
});

test('a decision names the request and the rule, and no secret', async (t) => {
  const { status, decisions } = await serve(t, { ignore: ['/healthz'] });
  await status('jim.foo.com/healthz');
  await status('jim.foo.com/admin/a%20b?token=secret', {
    as: 'alice:pw',
    ip: outside,
    method: 'PUT',
  });
  await status('jim.foo.com/', { as: 'my-password:alice' });
  t.deepEqual(decisions[0], {
    allowed: true,
    status: 200,
    reason: 'allowed',
    tenant: 'jim',
    username: 'alice',
    clientAddress: outside,
    method: 'PUT',
    path: '/admin/a%20b',
    rule: { owner: 'tenant', index: 0, path: '/admin/**', access: "hasRole('admin')" },
  });
  t.like(decisions[1], { reason: 'bad-credentials', username: undefined });
});

test('ctx.state has the tenant and the user, and a handler cannot change them for later requests', async (t) => {
  const users = { alice: { ...user('pw', 'a'), attributes: { tags: ['x'] } } };
  const { get } = await serve(
    t,
    { store: fixture({ users, settings: { limits: { max: 1 } } }) },
    (app, guard) =>
      app.use(guard).use((ctx) => {
        const { tenant, user } = ctx.state;
        ctx.body = JSON.stringify(ctx.state);
        for (const object of [
          tenant,
          tenant.settings.limits,
          user,
          user.roles,
          user.authorities,
          user.attributes.tags,
        ]) {
          t.throws(() => (object[0] = 'admin'), { instanceOf: TypeError });
        }
      }),
  );
  t.deepEqual(JSON.parse((await get('jim.foo.com/', { as: 'alice:pw' })).body), {
    tenant: { id: 'jim', realm: 'jim', settings: { limits: { max: 1 } } },
    user: {
      username: 'alice',
      tenant: 'jim',
      roles: ['a'],
      authorities: ['ROLE_a'],
      attributes: { tags: ['x'] },
    },
  });
});

test('a user or tenant that was set earlier counts for nothing, on an ignored path too', async (t) => {
  const { get, status } = await serve(t, { ignore: ['/healthz'] }, (app, guard) => {
    const state = { user: { username: 'alice', roles: ['admin'] }, tenant: { id: 'tim' } };
    app
      .use((ctx, next) => (Object.assign(ctx.state, state), next()))
      .use(guard)
      .use(echo);
  });
  t.is(await status('jim.foo.com/admin'), 401);
  t.like((await get('jim.foo.com/public')).body, { tenant: 'jim', user: undefined });
  t.like((await get('jim.foo.com/healthz', { as: 'alice:pw' })).body, {
    tenant: undefined,
    user: undefined,
  });
});

test('a refusal is text or JSON, is not cached, and shows no rule', async (t) => {
  const { get } = await serve(t);
  const refusal = (accept) => get('jim.foo.com/admin', { as: 'carol:pw', headers: { accept } });
  t.like(await refusal('text/html'), {
    body: 'Forbidden',
    headers: { 'cache-control': 'no-store', 'content-type': 'text/plain; charset=utf-8' },
  });
  t.deepEqual((await refusal('application/json, */*')).body, { status: 403, error: 'Forbidden' });
});

test('a CORS preflight is answered before the guard, and a 401 keeps its CORS headers', async (t) => {
  const { get } = await serve(t, {}, (app, guard) =>
    app
      .use(cors({ origin: 'https://app.example' }))
      .use(guard)
      .use(echo),
  );
  const headers = { origin: 'https://app.example', 'access-control-request-method': 'PUT' };
  t.is((await get('jim.foo.com/admin', { method: 'OPTIONS', headers })).status, 204);
  t.like(await get('jim.foo.com/admin', { headers }), {
    status: 401,
    headers: { 'access-control-allow-origin': headers.origin },
  });
});

for (const [what, onDenied, expected] of [
  [
    'writes HTML',
    async (ctx, { reason }) => (ctx.body = `<p>${await reason}`),
    { body: '<p>login-required', type: 'text/html' },
  ],
  ['writes nothing', () => {}, { body: 'Unauthorized', type: 'text/plain' }],
  ['empties the body', (ctx) => (ctx.body = null), { body: '' }],
]) {
  test(`an onDenied that ${what} keeps the status and the challenge`, async (t) => {
    const { status, headers, body } = await (await serve(t, { onDenied })).get('jim.foo.com/');
    t.like(
      { status, body, type: headers['content-type']?.split(';')[0] },
      { status: 401, ...expected },
    );
    t.regex(headers['www-authenticate'], /^Basic/);
  });
}

test('by default a problem goes to standard error, once, as text', async (t) => {
  const script = String.raw`
    import { tenantGuard } from 'koa-tenant-guard';
    const getTenant = () => Promise.reject(new Error('%s \x1b[2J\nforged'));
    const guard = tenantGuard({ domains: ['foo.com'], store: { getTenant }, cache: { ttlMs: 0 } });
    for (const _ of [1, 2]) await guard.explain({ url: 'jim.foo.com' });`;
  const { stderr } = await run(process.execPath, ['--input-type=module', '-e', script]);
  t.is(stderr, 'koa-tenant-guard: tenant jim: getTenant failed: %s \\u{1b}[2J\n  forged\n');
});
