import assert from 'node:assert';
import Router from '@koa/router';
import test from 'ava';
import fc from 'fast-check';
import { parsePath, parsePlainPath } from '../../dist/request/path.js';
import { fixture, RULES, serve } from '../support/app.js';
import { forAll, joined, textOf } from '../support/property.js';

const rules = [
  { path: '/admin/**', methods: ['GET'], access: "hasRole('admin')" },
  { path: '/**', access: 'permitAll' },
];

for (const line of [
  'GET /ADMIN',
  'GET /admin/',
  'GET /%61dmin',
  'GET /admin?x=a.css',
  'HEAD /admin',
]) {
  test(`${line} falls under the rule for GET /admin/**`, async (t) => {
    const { raw } = await serve(t, { store: fixture({ rules }), ignore: ['/**/*.css'] });
    t.is(await raw(`${line} HTTP/1.1`, 'Host: jim.foo.com'), 401);
  });
}

for (const line of [
  'GET /public/../admin',
  'GET /admin/..%2Fpublic',
  'GET /public/%2e%2E/admin',
  'GET /public/./x',
  'GET //admin',
  'GET /public//x',
  'GET /public\\..\\admin',
  'GET /public/%5c',
  'GET /public/%00',
  'GET /public/%0a',
  'GET /public/%zz',
  'GET /public/%c0%ae',
  'GET /public#/x',
  'OPTIONS *',
]) {
  test(`${line} is 400, even under an ignored path`, async (t) => {
    const { raw, decisions } = await serve(t, { ignore: ['/public/**'] });
    t.is(await raw(`${line} HTTP/1.1`, 'Host: jim.foo.com'), 400);
    t.like(decisions, [{ reason: 'bad-request' }]);
  });
}

test('caseSensitive tells /Admin from /admin', async (t) => {
  const { status } = await serve(t, { store: fixture({ rules }), caseSensitive: true });
  t.is(await status('jim.foo.com/Admin'), 200);
  t.is(await status('jim.foo.com/admin'), 401);
});

test('an escaped letter reaches the route that its rule was written for', async (t) => {
  const store = fixture({ rules: [{ path: '/users/me', access: 'permitAll' }, ...RULES] });
  const router = new Router()
    .get('/users/me', (ctx) => (ctx.body = `own ${ctx.querystring}`))
    .get('/users/:id', (ctx) => (ctx.body = 'another'));
  const { get } = await serve(t, { store }, (app, guard) => app.use(guard).use(router.routes()));
  t.is((await get('jim.foo.com/users/%6De?a=%41')).body, 'own a=%41');
});

test('any text is a clean path or is refused', async (t) => {
  await t.notThrowsAsync(
    forAll(
      [textOf('/', 'a', 'B', '.', '%', '2e', '2F', '5c', '00', 'c3%a4', '\\', ';', ' ')],
      (text) => {
        for (const segment of parsePath(`/${text}`, false)?.segments ?? []) {
          assert.doesNotMatch(segment, /^\.{0,2}$|[/\\\p{Cc}]/u);
        }
      },
      3000,
    ),
  );
});

test("no path that @koa/router sends to a protected route escapes that route's rule", async (t) => {
  const routes = {
    '/admin': '/admin',
    '/admin/users/:id': '/admin/users/*',
    '/files/:name.key': '/files/*.key',
    '/desk/*rest': '/desk/**',
  };
  const guarded = [
    { path: Object.values(routes), methods: ['GET'], access: "hasRole('admin')" },
    { path: '/**', access: 'permitAll' },
  ];
  const router = new Router();
  for (const route of Object.keys(routes)) router.get(route, (ctx) => (ctx.status = 202));
  const { raw } = await serve(t, { store: fixture({ rules: guarded }) }, (app, guard) =>
    app.use(guard).use(router.routes()),
  );
  const bare = await serve(t, {}, (app) => app.use(router.routes()));

  const respell = (char, way) =>
    [char.toUpperCase(), `%${char.charCodeAt(0).toString(16)}`][way] ?? char;
  const noise = fc.constantFrom(
    '/',
    '/.',
    '/..',
    '%2f',
    '\\',
    ';x',
    '?',
    '?a.css',
    '#',
    '%20',
    '%00',
    '.',
    '%25',
    '%e2%84%aa',
    '\xe4',
    '%',
  );
  const target = fc
    .tuple(
      fc.constantFrom('/admin', '/admin/users/7', '/files/a.key', '/desk/a/b'),
      fc.array(fc.nat(15), { minLength: 14, maxLength: 14 }),
      fc.array(fc.tuple(fc.integer({ min: 1, max: 20 }), noise), { maxLength: 2 }),
      fc.constantFrom('', '', 'http://jim.foo.com'),
    )
    .map(([base, ways, insertions, origin]) => {
      const parts = [...base].map((char, i) => (i === 0 ? char : respell(char, ways[i])));
      for (const [at, text] of insertions) parts.splice(at, 0, text);
      return origin + parts.join('');
    });
  let routed = 0;
  await forAll([fc.constantFrom('GET', 'HEAD'), target], async (method, path) => {
    const lines = [`${method} ${path} HTTP/1.1`, 'Host: jim.foo.com'];
    if ((await bare.raw(...lines)) === 202) routed++;
    assert.notEqual(await raw(...lines), 202);
  });
  t.true(routed > 100, `only ${routed} of the paths reach a route at all`);
});

test('the short way takes only paths with nothing to refuse, decode, fold or mend', async (t) => {
  const PLAIN = /^(?:\/[a-z0-9_-][a-z0-9_.-]*)+$/;
  for (let code = 0; code < 0x180; code++) {
    const character = String.fromCharCode(code);
    for (const raw of [`${character}a`, `/${character}a`, `/a${character}`, `/a${character}b`])
      t.is(parsePlainPath(raw) !== undefined, PLAIN.test(raw), raw);
  }
  await forAll([joined(['/', '/', '/a', '/b-1', '.', 'c', '%2e'], 6)], (raw) => {
    const expected = PLAIN.test(raw) ? raw.split('/').slice(1) : undefined;
    assert.deepStrictEqual(parsePlainPath(raw)?.segments, expected);
  });
});
