import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { fixture, serve, user } from '../support/app.js';
import { forAll, joined } from '../support/property.js';

test('an explanation is a small tree', async (t) => {
  const rules = [
    {
      path: '/docs/{id}',
      access: "hasRole('editor') or (isOwner(#id) and principal.attributes.level > 2)",
    },
  ];
  const { guard, decisions } = await serve(t, {
    store: fixture({ rules }),
    rules: [{ path: '/**', access: 'isSecure()' }],
    functions: { isOwner: async ({ ctx }) => ctx.hostname === 'jim.foo.com' },
  });
  const { text } = await guard.explain({
    url: 'https://jim.foo.com/docs/ä?token=secret',
    user: 'alice',
    ip: '10.1.1.1',
  });
  t.deepEqual(text.split('\n'), [
    'GET jim.foo.com/docs/%C3%A4 from 10.1.1.1',
    '├─ host jim.foo.com → tenant jim',
    '├─ user alice, roles: admin',
    "├─ operator's rule 1: /**",
    '│  └─ isSecure() → true',
    '├─ rule 1: /docs/{id}',
    "│  └─ hasRole('editor') or (isOwner(#id) and principal.attributes.level > 2) → denies: the property is missing",
    "│     ├─ hasRole('editor') → false",
    '│     └─ isOwner(#id) and principal.attributes.level > 2 → denies: the property is missing',
    '│        ├─ isOwner(#id) → true',
    "│        │  └─ #id → 'ä'",
    '│        └─ principal.attributes.level > 2 → denies: the property is missing',
    '│           └─ principal.attributes.level → denies: the property is missing',
    '└─ 403 forbidden: the rule does not allow it',
  ]);
  t.deepEqual(decisions, []);
});

test('a user can be made up, for tenants whose users live in tokens', async (t) => {
  const { guard } = await serve(t);
  t.like(
    await guard.explain({ url: 'jim.foo.com/admin', user: { username: 'x', roles: ['admin'] } }),
    { allowed: true, username: 'x' },
  );
});

test('a bad question is refused, without quoting a password', async (t) => {
  const { guard } = await serve(t);
  for (const [request, message] of [
    [{ url: 'http://alice:hunter2@jim.foo.com/' }, /^(?!.*hunter2).*no credentials/],
    [{ url: '/admin' }, /expected a URL/],
    [{ url: 'jim.foo.com', ip: '10.0.0' }, /no IP address/],
    [{ url: 'jim.foo.com', method: 'FETCH' }, /no HTTP method/],
    [{ url: 'jim.foo.com', users: 'alice' }, /Did you mean user/],
    [{ url: 'jim.foo.com', user: { roles: ['admin'] } }, /user\.username: expected text/],
  ]) {
    await t.throwsAsync(guard.explain(request), { code: 'ERR_OPTION', message });
  }
});

test('explain and the middleware agree', async (t) => {
  const atom = fc.constantFrom(
    'permitAll',
    'denyAll',
    'authenticated',
    "hasRole('admin')",
    "hasIpAddress('192.168.0.0/16')",
    "principal.username == 'carol'",
    "request.method == 'GET'",
    'isAlice()',
    'permitAll',
    'boom()',
  );
  const access = fc.oneof(
    atom,
    fc
      .tuple(fc.constantFrom('', 'not '), atom, fc.constantFrom('and', 'or'), atom)
      .map(([not, a, op, b]) => `${not}(${a}) ${op} ${b}`),
  );
  const rules = fc.array(
    fc.record({
      path: fc.constantFrom('/**', '/**', '/a/**', '/{x}'),
      access,
      methods: fc.constantFrom(undefined, undefined, ['GET']),
    }),
    { minLength: 1, maxLength: 3 },
  );
  const request = fc.record({
    host: fc.constantFrom(
      ...Array(6).fill('jim.foo.com'),
      'JIM.foo.com:80',
      'tim.foo.com',
      'x.example',
    ),
    path: joined(['a', 'a', 'A', 'b', 'b', '%61', '..', 'open'], 2, '/'),
    method: fc.constantFrom('GET', 'HEAD', 'PUT'),
    name: fc.constantFrom(
      undefined,
      undefined,
      'alice',
      'carol',
      'alice',
      'carol',
      'dave',
      'locked',
      'nobody',
    ),
    ip: fc.constantFrom('192.168.1.5', '203.0.113.9', '2001:db8::1'),
  });
  const users = {
    alice: user('pw', 'admin'),
    carol: user('pw'),
    dave: { ...user('pw'), enabled: false },
    locked: { password: 'pw' },
  };
  const { guard, store, status, decisions } = await serve(t, {
    store: fixture({}, { rules: 'broken' }),
    rules: [{ path: '/b/**', access: "isCompanyInternal() or hasRole('admin')" }],
    ignore: ['/open'],
    functions: {
      isAlice: async (scope) => scope.user?.username === 'alice',
      boom: () => JSON.parse('{'),
    },
    throttle: false,
  });
  const reasons = new Set();
  await forAll(
    [rules, fc.constantFrom(undefined, undefined, []), request],
    async (rules, strategies, { host, path, method, name, ip }) => {
      store.set('jim', { rules, users, strategies });
      decisions.length = 0;
      const url = `${host}/${path}`;
      const explanation = await guard.explain({ url, method, user: name, ip });
      assert.equal(await status(url, { method, ip, as: name && `${name}:pw` }), explanation.status);
      for (const [key, value] of Object.entries(decisions[0] ?? { reason: 'ignored' }))
        assert.deepEqual(explanation[key], value);
      reasons.add(explanation.reason);
    },
    800,
  );
  t.is(reasons.size, 10, 'every reason but throttled came up');
});
