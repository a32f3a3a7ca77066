import test from 'ava';
import { fixture, everywhere, serve, user } from '../support/app.js';
import { vectors } from '../support/files.js';

const alice = {
  ...user('pw', 'admin'),
  authorities: ['news:read'],
  attributes: {
    dept: 'Sales',
    level: 3,
    manager: null,
    tags: ['a', 'b'],
    profile: { city: "O'Fallon" },
  },
};

/** What each expression comes to within one request: true, false, or "error" if it does not compile. */
async function evaluateAll(t, sources, { options, jim, request = { as: 'alice:pw' } } = {}) {
  const store = fixture({ rules: everywhere('permitAll'), users: { alice }, ...jim });
  const { get } = await serve(t, { store, ...options }, (app, guard) =>
    app.use(guard).use(async (ctx) => {
      const evaluate = (source) =>
        guard
          .evaluate(ctx, source, { id: '7', n: 7 })
          .catch((error) => (error.code === 'ERR_EXPRESSION' ? 'error' : error.stack));
      ctx.body = await Promise.all(sources.map(evaluate));
    }),
  );
  return (await get('jim.foo.com/a/B/', { ip: '192.168.1.5', ...request })).body;
}

const table = test.macro(async (t, expected, setting) => {
  const sources = Object.keys(expected);
  const results = await evaluateAll(t, sources, setting);
  t.deepEqual(Object.fromEntries(sources.map((source, i) => [source, results[i]])), expected);
});

test("expressions agree with Spring's SpEL", async (t) => {
  const cases = vectors('expressions');
  const results = await evaluateAll(
    t,
    cases.map(([source]) => source),
  );
  cases.forEach(([source, expected], i) => {
    if (expected === 'error') t.true([false, 'error'].includes(results[i]), source);
    // Unlike in Spring, a difference of type never allows.
    else t.is(results[i], expected && source !== "not (#n == '7')", source);
  });
});

test(
  'roles and authorities follow the prefix and the hierarchy',
  table,
  {
    "hasRole('admin') and hasRole('ROLE_admin') and hasAuthority('ROLE_admin')": true,
    "hasRole('user') and hasAuthority('ROLE_editor')": true,
    "hasRole('Admin') or hasAuthority('admin') or hasRole('news:read') or hasRole('root')": false,
    "hasAnyRole('x', 'user') and hasAnyAuthority('x', 'news:read')": true,
    "hasAllRoles('admin', 'user') and hasAllAuthorities('news:read', 'ROLE_user')": true,
    "hasAllRoles('admin', 'x') or hasAllAuthorities('news:read', 'x')": false,
    "hasAnyRole({'x', 'admin'})": true,
    'hasAllRoles({})': false,
  },
  { jim: { roleHierarchy: ['root > admin > editor', 'editor > user'] } },
);

test(
  'an empty rolePrefix makes roles and authorities one',
  table,
  {
    "hasAuthority('admin') and hasRole('news:read')": true,
    "hasRole('ROLE_admin')": false,
  },
  { options: { rolePrefix: '' } },
);

test(
  'an anonymous caller has no principal and no name',
  table,
  {
    'isAnonymous() and anonymous and principal == null and authentication.name == null': true,
    'authenticated or fullyAuthenticated or rememberMe or denyAll or denyAll()': false,
    'permitAll and permitAll() and authentication.authorities.isEmpty()': true,
    "principal?.username != 'x'": true,
    "principal.username != 'x'": false,
  },
  { request: {} },
);

test(
  'the request and the tenant can be read',
  table,
  {
    "request.method == 'GET' and request.path == '/a/B' and request.host == 'jim.foo.com'": true,
    "request.ip == '192.168.1.5' and isCompanyInternal() and hasAnyIpAddress('::1', 'private')": true,
    "tenant.id == 'jim' and tenant.settings.beta and hasSubdomain('tim', 'JIM')": true,
    "hasHost('jim.foo.com') and not hasHost('foo.com') and not isSecure()": true,
    "authentication.strategy == 'basic' and authentication.principal.tenant == 'jim'": true,
    'principal.password != null': false,
  },
  { jim: { settings: { beta: true } } },
);

test('only true allows, and what cannot be decided denies under not too', table, {
  "'true'": false,
  1: false,
  principal: false,
  'not principal.attributes.missing': false,
  "not (principal.attributes.missing == 'x')": false,
  "not (principal.attributes.manager.name == 'x')": false,
  'not (principal.attributes.manager < 3)': false,
  'not (0 and true)': false,
  'not #missing': false,
  'not hasIpAddress(#id)': false,
  "hasPermission(#id, 'read')": false,
  "not hasPermission(#id, 'Doc', 'read')": true,
});

test('an expression cannot leave its data', table, {
  'principal.constructor != null': 'error',
  'principal.__proto__ != null': 'error',
  "principal['constructor'] != null": false,
  "principal['__pro' + 'to__'] != null": false,
  'principal.toString != null': false,
  'principal.roles.push(1) == 2': 'error',
  'T(java.lang.Runtime) != null': 'error',
  'new Object() != null': 'error',
  '#id = 1': 'error',
});

test('a pattern that would backtrack for ever is answered', table, {
  [`'${'a'.repeat(200)}!' matches '(a+)+'`]: false,
  [`'${'a'.repeat(200)}' matches '(a+)+'`]: true,
  "'aa' matches '(a)\\1'": 'error',
});
