import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { basic, everywhere, fixture, serve, user } from '../support/app.js';
import { about } from '../support/gateway.js';

async function gateway(t, options, settings) {
  const served = await serve(t, options, (app, guard) => app.use(guard.forwardAuth(settings)));
  const ask = (uri, headers, route = 'forward-auth') =>
    served.get(`gateway/${route}`, { headers: { ...about('jim.foo.com', uri), ...headers } });
  return { ...served, ask };
}

const rulesOf = (table) => Object.entries(table).map(([path, access]) => ({ path, access }));
const [open, closed] = ['permitAll', "hasRole('admin')"];
const mostlyOpen = rulesOf({
  '/**/*.css': open,
  '/settings.php': closed,
  '/admin/**': closed,
  '/shop/orders/**': closed,
  '/**': open,
});
const mostlyClosed = rulesOf({
  '/**/*.css': open,
  '/public/**': open,
  '/Docs/**': open,
  '/café/**': open,
  '/index.php/**': open,
  '/files/{name:[a-z]+}.txt': open,
  '/users/@me': open,
  '/teams/{name}': "#name == 'Red'",
  '/**': closed,
});

for (const [what, rules, allowed, refused, options, settings] of [
  [
    'a path that goes past a script is read as the script, and as the rest',
    mostlyOpen,
    ['/index.php/news', '/index.php/', '/admin/x.css', '/a.phpx/admin', '/shop/index.php/cart'],
    [
      '/settings.php/x',
      '/settings.php/',
      '/settings.ph%70/x',
      '/SETTINGS.PHP/x',
      '/settings.php/a.php/x.css',
      '/index.php/admin/panel',
      '/index.php/%61dmin',
      '/a.php/b.php/admin',
      '/shop/index.php/orders/7',
      ...['php', 'phtml', 'cgi', 'pl', 'asp', 'aspx', 'jsp'].map((end) => `/admin/a.${end}/x.css`),
    ],
  ],
  [
    'a catch-all counts for the script, and not for the rest',
    mostlyClosed,
    ['/index.php/news', '/public/a.php/x'],
    ['/other.php/x.css'],
  ],
  [
    'an encoded slash or an ignored pattern hides no script',
    mostlyOpen,
    ['/admin/x.css', '/a%2Fb'],
    ['/settings.php%2Fx', '/admin/users.php/x.css'],
    { allowEncodedSlash: ['/**'], ignore: ['/**/*.css'] },
  ],
  [
    'a path must be allowed with its letter case too',
    mostlyClosed,
    ['/public/A', '/Docs/a', '/caf%C3%A9/a', '/files/a.txt', '/users/@me', '/teams/Red', '/up'],
    ['/Public/a', '/docs/a', '/CAF%C3%89/a', '/files/A.txt', '/a.CSS', '/users/@ME', '/UP'],
    { ignore: ['/up'] },
  ],
  ['a path must be allowed without its letter case too', mostlyOpen, ['/News'], ['/ADMIN/a']],
  [
    'a caseless back end gives up the reading that minds case, and no other',
    mostlyClosed,
    ['/Public/a', '/docs/a', '/a.CSS'],
    ['/other.php/x.css'],
    {},
    { caselessBackend: true },
  ],
]) {
  test(what, async (t) => {
    const { ask, guard } = await gateway(t, { store: fixture({ rules }), ...options }, settings);
    for (const path of [...allowed, ...refused]) {
      const status = allowed.includes(path) ? 200 : 401;
      t.is((await ask(path)).status, status, path);
      t.is((await ask(path, { authorization: basic('alice:pw') })).status, 200, path);
      const explained = await guard.explain({
        url: `jim.foo.com${path}`,
        gateway: true,
        ...settings,
      });
      t.is(explained.status, status, path);
    }
  });
}

test("the operator's rules get the same readings, and a row of scripts is refused", async (t) => {
  const store = fixture({ rules: everywhere(open) });
  const { ask } = await gateway(t, { store, rules: rulesOf({ '/ops/**': 'denyAll' }) });
  t.is((await ask('/index.php/ops/x')).status, 403);
  t.is((await ask('/a.php'.repeat(500))).status, 400);
});

test('an app keeps its own readings', async (t) => {
  const { status } = await serve(t, { store: fixture({ rules: mostlyClosed }) });
  for (const path of ['/Public/a', '/other.php/x.css'])
    t.is(await status(`jim.foo.com${path}`), 200);
});

test('raw UTF-8 in a query passes, and survives the way to the sign-in page', async (t) => {
  const { ask } = await gateway(t, { store: fixture({ strategies: ['form'] }) });
  const query = Buffer.from('?q=voilà').toString('latin1');
  t.is((await ask(`/public${query}`)).status, 200);
  const { location } = (await ask(`/a${query}`, { accept: 'text/html' })).headers;
  t.is(new URL(location).searchParams.get('next'), '/a?q=voil%C3%A0');
});

test('an address arrives as it is, unless it needs escapes, and a name is encoded', async (t) => {
  const users = {
    ann: { ...user('pw'), email: "ann.o'lee+x@acme.example", name: 'Ann Lée' },
    yan: { ...user('pw'), email: 'я%@acme.example' },
    bob: user('pw'),
  };
  const { ask } = await gateway(t, { store: fixture({ users }) });
  for (const [name, email, shown] of [
    ['ann', "ann.o'lee+x@acme.example", 'Ann%20L%C3%A9e'],
    ['yan', '%D1%8F%25@acme.example', ''],
    ['bob', '', ''],
  ]) {
    const { headers } = await ask('/', { authorization: basic(`${name}:pw`) });
    t.like(headers, { 'remote-email': email, 'remote-name': shown });
  }
});

test('Cookie comes beside Guard-Cookie, unless both could overfill the buffer of nginx', async (t) => {
  const { ask } = await gateway(t);
  const long = `a=${'x'.repeat(5000)}`;
  for (const [route, sent, cookie] of [
    ['forward-auth', 'a=1', 'a=1'],
    ['auth-request', 'a=1', 'a=1'],
    ['forward-auth', long, long],
    ['auth-request', long, undefined],
  ]) {
    const { headers } = await ask('/public', { cookie: `tenant-guard=x; ${sent}` }, route);
    t.like(headers, { cookie, 'guard-cookie': sent });
  }
});

test('Authorization goes on only if asked for, and only if it is not ours', async (t) => {
  const create = () => ({
    authenticate() {
      this.pass();
    },
  });
  const rules = everywhere(open);
  const options = {
    ignore: ['/ignored'],
    strategies: { vague: create, keyed: { create, challenge: 'ApiKey' } },
    store: memoryStore({
      jim: { rules, users: { alice: user('pw') } },
      form: { rules, strategies: ['form'] },
      jwt: { rules, strategies: ['jwt'], jwt: { issuer: 'https://id.invalid', audience: 'a' } },
      vague: { rules, strategies: ['vague'] },
      keyed: { rules, strategies: ['keyed'] },
    }),
  };
  const { ask } = await gateway(t, options, { passAuthorization: true });
  for (const [id, path, authorization, goesOn] of [
    ['jim', '/', 'Bearer abc', true],
    ['jim', '/ignored', 'Bearer abc', true],
    ['jim', '/', basic('alice:pw'), false],
    ['form', '/', 'bASIC YTpi', false],
    ['form', '/', 'Bearer tg_abc', false],
    ['form', '/', 'token tg_abc', false],
    ['form', '/', 'tg_abc', false],
    ['jwt', '/', 'ApiKey abc', true],
    ['jwt', '/ignored', 'bearer abc', false],
    ['vague', '/', 'ApiKey abc', false],
    ['keyed', '/ignored', 'apikey abc', false],
    ['keyed', '/', 'Bearer abc', true],
    ['nobody', '/ignored', 'Bearer abc', false],
  ]) {
    t.like(
      await ask(path, { authorization, 'x-forwarded-host': `${id}.foo.com` }),
      { status: 200, headers: { authorization: goesOn ? authorization : undefined } },
      `${id} ${path} ${authorization}`,
    );
  }
  const plain = await gateway(t, options);
  t.is((await plain.ask('/', { authorization: 'Bearer abc' })).headers.authorization, undefined);
});

test('/known-host and tenantAt know the hosts of enabled tenants', async (t) => {
  const tenants = fixture(
    { hosts: ['app.acme.example', 'bücher.example'] },
    { hosts: ['tim.example'], enabled: false },
  );
  const store = {
    getTenant: (id) => (id === 'down' ? Promise.reject(new Error('down')) : tenants.getTenant(id)),
    findTenantId: (host) => tenants.findTenantId(host),
  };
  const { guard, status } = await gateway(t, { store });
  const known = ['jim.foo.com', 'APP.acme.example', 'jim.foo.com:8443', 'bücher.example'];
  const unknown = ['tim.foo.com', 'tim.example', 'a.jim.foo.com', 'foo.com', 'jim.foo.com/x', ''];
  for (const host of [...known, ...unknown]) {
    const isKnown = known.includes(host);
    t.is(await guard.tenantAt(host), isKnown ? 'jim' : undefined, host);
    t.is(
      await status(`gateway/known-host?domain=${encodeURIComponent(host)}`),
      isKnown ? 200 : 404,
    );
  }
  t.is(await status('gateway/known-host'), 404);
  t.is(await status('gateway/known-host?domain=down.foo.com'), 503);
  await t.throwsAsync(guard.tenantAt('down.foo.com'), { code: 'ERR_STORE' });
});

test('a peer that is not trusted learns nothing, and the operator is told once', async (t) => {
  const { ask, status, problems } = await gateway(t, { trustedProxies: ['10.0.0.1'] });
  t.is(await status('gateway/known-host?domain=jim.foo.com'), 403);
  t.like(await ask('/public'), { status: 403, body: 'Forbidden' });
  t.is(problems.length, 1);
  t.regex(problems[0].message, /peer 127\.0\.0\.1.*--trust 127\.0\.0\.1/);
});

test('a mistake in the options of forwardAuth throws at once', async (t) => {
  const { guard } = await serve(t, { caseSensitive: true });
  t.throws(() => guard.forwardAuth({ passAuthorisation: true }), { code: 'ERR_OPTION' });
  t.throws(() => guard.forwardAuth({ caselessBackend: true }), { message: /caseSensitive/ });
});

for (const [query, expected] of [
  ['_method=DELETE', 401],
  ['a=1&_method=delete', 401],
  ['a=1;%5Fmethod=%44ELETE', 401],
  ['+.method=DELETE', 401],
  ['_method[]=DELETE', 401],
  ['_method=PUT&_method=DELETE', 400],
  ['_method=PATCH', 403],
  ['_method=PUT', 200],
  ['_method=', 200],
  ['payment_method=DELETE&_methods=DELETE', 200],
]) {
  test(`a POST with the query ${query} is ${expected}`, async (t) => {
    const rules = [
      { path: '/**', methods: ['DELETE'], access: closed },
      { path: '/**', methods: ['GET', 'POST', 'PUT'], access: open },
    ];
    const { ask, guard } = await gateway(t, { store: fixture({ rules }) });
    t.is((await ask(`/a?${query}`, { 'x-forwarded-method': 'POST' })).status, expected);
    t.is((await ask(`/a?${query}`)).status, 200);
    const request = { url: `http://jim.foo.com/a?${query}`, method: 'POST', gateway: true };
    t.is((await guard.explain(request)).status, expected);
  });
}
