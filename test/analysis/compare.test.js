import test from 'ava';
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { writeCredentials } from '../../dist/accounts/credentials.js';

const password = `$2b$10$${'a'.repeat(53)}`;
const rule = (path, access, methods) => ({ path, access, methods });
const everywhere = (access) => [rule('/**', access)];
const guardFor = (jim, options) =>
  tenantGuard({ domains: ['foo.com'], store: { getTenant: () => jim }, ...options });

/** The changes from `before` to the same with `edit`. Each example is replayed on real guards. */
async function changesOf(t, before, edit, options) {
  const after = { ...before, ...edit };
  const [old, now] = [guardFor(before, options), guardFor(after, options)];
  const { changes } = await old.compare('jim', after);
  for (const { kind, example } of changes.filter((each) => each.example)) {
    t.is((await old.explain(example)).allowed, kind === 'loses');
    t.is((await now.explain(example)).allowed, kind === 'gains');
  }
  return changes;
}
const kindsOf = async (...args) =>
  [...new Set((await changesOf(...args)).map(({ kind }) => kind))].join();

test('a gain names the callers, the rule, an example and the stored users', async (t) => {
  const admin = (access) => [rule('/admin/**', access, ['POST']), rule('/**', 'authenticated')];
  const before = {
    rules: admin("hasRole('editor') and hasIpAddress('office')"),
    networks: { office: ['10.0.0.0/8'] },
    roleHierarchy: ['admin > editor'],
    users: {
      bob: { password },
      carol: { password, roles: ['editor'] },
      dan: { password, roles: ['admin'] },
      eve: { password, roles: ['admin'], enabled: false },
    },
  };
  t.deepEqual(await changesOf(t, before, { rules: admin("hasRole('editor')") }), [
    {
      tenant: 'jim',
      kind: 'gains',
      example: {
        url: 'http://jim.foo.com/admin',
        method: 'POST',
        ip: '203.0.113.1',
        user: 'carol',
      },
      message:
        'users with the role editor or the role admin outside office gain POST /admin/** (rule 1), ' +
        'for example carol at POST http://jim.foo.com/admin; stored users: carol and dan',
      rule: { index: 0, path: '/admin/**' },
      formerRule: { index: 0, path: '/admin/**' },
      users: ['carol', 'dan'],
    },
  ]);
});

const BASE = {
  rules: [
    rule('/admin/**', "hasRole('admin') and hasIpAddress('office')"),
    rule('/docs/**', 'permitAll'),
    rule('/**', "hasRole('user')"),
  ],
  networks: { office: ['10.0.0.0/16'] },
  users: {
    ann: { password, roles: ['admin'] },
    bob: { password, roles: ['user'] },
    cat: { password, roles: ['user'], enabled: false },
  },
};
const withUser = (name, record) => ({ users: { ...BASE.users, [name]: record } });

for (const [title, edit, kinds, users] of [
  ['nothing', {}, '', []],
  ['swapping rules that do not overlap', { rules: [1, 0, 2].map((at) => BASE.rules[at]) }, '', []],
  [
    'moving the catch-all up',
    { rules: [2, 0, 1].map((at) => BASE.rules[at]) },
    'gains,loses',
    ['bob', 'ann'],
  ],
  ['a wider network', { networks: { office: ['10.0.0.0/15'] } }, 'gains', ['ann']],
  ['a narrower network', { networks: { office: ['10.0.0.0/17'] } }, 'loses', ['ann']],
  ['a network in two halves', { networks: { office: ['10.0.0.0/17', '10.0.128.0/17'] } }, '', []],
  ['a link in the hierarchy', { roleHierarchy: ['admin > user'] }, 'gains', ['ann']],
  ['a role for a user', withUser('bob', { password, roles: ['user', 'admin'] }), 'gains', ['bob']],
  ['a role that no rule names', withUser('bob', { password, roles: ['user', 'x'] }), '', []],
  ['a new user', withUser('dan', { password, roles: ['user'] }), 'gains', ['dan']],
  ['a new user with no role', withUser('dan', { password }), '', []],
  ['enabling a user', withUser('cat', { password, roles: ['user'] }), 'gains', ['cat']],
  ['removing a password', withUser('bob', { roles: ['user'] }), 'loses', ['bob']],
  ['disabling the tenant', { enabled: false }, 'loses', ['ann', 'bob']],
  ['removing all strategies', { strategies: [] }, 'loses', ['ann', 'bob']],
]) {
  test(`${title} comes to ${kinds || 'no change'}`, async (t) => {
    const changes = await changesOf(t, BASE, edit);
    t.is([...new Set(changes.map(({ kind }) => kind))].join(), kinds);
    t.deepEqual([...new Set(changes.flatMap((each) => each.users))], users);
  });
}

for (const [title, before, after, url, options] of [
  ['a trailing slash', [rule('/a/*', 'denyAll')], [rule('/a/{x}', 'denyAll')], '/a/'],
  [
    'an encoded slash',
    [rule('/p/a/b', 'denyAll'), rule('/p/*/*', 'denyAll')],
    [rule('/p/*/*', 'denyAll')],
    undefined,
    { allowEncodedSlash: ['/p/**'] },
  ],
  [
    'an encoded slash whose path stays closed',
    [rule('/p/a/b', 'denyAll'), rule('/*/*/*', 'denyAll')],
    [rule('/*/*/*', 'denyAll')],
    '/p/a%2Fb',
    { allowEncodedSlash: ['/p/**'] },
  ],
  [
    'letter case outside ASCII',
    [rule('/é', 'permitAll'), rule('/?', 'denyAll')],
    [rule(['/é', '/É'], 'permitAll'), rule('/?', 'denyAll')],
    '/%C3%89',
  ],
  [
    'a regular expression',
    [rule('/{n:\\d+}', 'denyAll')],
    [rule('/{n:\\d{1,3}}', 'denyAll')],
    '/1111',
  ],
]) {
  test(`${title} opens ${url ?? 'nothing'}`, async (t) => {
    const [old, now] = [before, after].map((rules) => [...rules, ...everywhere('permitAll')]);
    const changes = await changesOf(t, { rules: old }, { rules: now }, options);
    t.deepEqual(
      changes.map(({ example }) => example.url),
      url ? [`http://jim.foo.com${url}`] : [],
    );
  });
}

for (const [before, after, kinds] of [
  ["isOwner(#id) and hasRole('a')", "hasRole('a') and isOwner(#id)", ''],
  ["isOwner(#id) or hasRole('a')", 'isOwner(#id)', 'loses'],
  ['permitAll', 'isOwner(#id)', 'loses'],
  ['isOwner(#id)', "isOwner(#id) or hasRole('a')", 'gains'],
  ['denyAll', 'isOwner(#id)', 'unknown'],
  ["hasRole('a')", "hasRole('a') or #id == authentication.name", 'gains'],
  ["hasRole('a') or #id == authentication.name", "authentication.name == #id or hasRole('a')", ''],
  [
    "principal.attributes.plan == 'gold' and hasRole('a')",
    "principal.attributes.plan == 'gold'",
    'gains',
  ],
  [
    "principal.username == 'a' or isAnonymous()",
    "isAnonymous() or principal.username == 'a'",
    'gains',
  ],
  ["not (principal.username == 'a')", "authenticated and authentication.name != 'a'", ''],
  ["hasHost('jim.foo.com')", "hasSubdomain('jim')", ''],
]) {
  test(`from ${before} to ${after} is ${kinds || 'no change'}`, async (t) => {
    const [old, now] = [before, after].map((access) => ({ rules: [rule('/d/{id}', access)] }));
    t.is(await kindsOf(t, old, now, { functions: { isOwner: () => false } }), kinds);
  });
}

test('a variable is known by its place in the path, not by its name', async (t) => {
  const options = { functions: { isOwner: () => false } };
  const owning = (path, name) => ({ rules: [rule(path, `isOwner(#${name})`)] });
  t.is(await kindsOf(t, owning('/{a}/{b}', 'a'), owning('/{c}/{d}', 'c'), options), '');
  const [change] = await changesOf(t, owning('/{a}/{b}', 'a'), owning('/{b}/{a}', 'a'), options);
  t.is(change.kind, 'unknown');
  t.regex(change.message, /it depends on "isOwner\(#a\)"/);
});

test("the operator's rules and ignored paths count", async (t) => {
  const [closed, open] = ['denyAll', 'permitAll'].map((access) => ({
    rules: [rule('/a/**', access)],
  }));
  t.is(await kindsOf(t, closed, open), 'gains');
  t.is(await kindsOf(t, closed, open, { rules: [rule('/a/**', 'denyAll')] }), '');
  t.is(await kindsOf(t, closed, open, { ignore: ['/a/**'] }), '');
  const rules = [rule('/a/**', "hasRole('staff')")];
  t.is(await kindsOf(t, open, { roleHierarchy: ['user > staff'] }, { rules }), 'gains');
});

test("an app's strategy is never taken to be harmless", async (t) => {
  const create = () => ({ authenticate() {} });
  const options = { strategies: { key: create } };
  const keyed = { ...BASE, strategies: ['key'] };
  t.is(await kindsOf(t, BASE, { strategies: ['basic', 'key'] }, options), 'unknown');
  t.is(await kindsOf(t, keyed, { settings: { key: 'other' } }, options), 'unknown');
  const { cat, ...others } = BASE.users;
  t.false(cat.enabled);
  t.is(await kindsOf(t, keyed, { users: others }, options), 'unknown');
});

test('a proposal without users keeps the stored ones, and nothing is saved or announced', async (t) => {
  const heard = [];
  const store = memoryStore({ jim: BASE });
  const guard = tenantGuard({
    domains: ['foo.com'],
    store,
    onDecision: (each) => heard.push(each),
  });
  const { changes } = await guard.compare('jim', { rules: everywhere("hasRole('user')") });
  t.like(changes[0], { kind: 'gains', users: ['bob'] });
  t.false((await guard.explain(changes[0].example)).allowed);
  t.deepEqual(heard, []);
});

test('a new tenant and a new host are gains', async (t) => {
  const rules = everywhere('permitAll');
  const guard = tenantGuard({ domains: ['foo.com'], store: memoryStore({ jim: { rules } }) });
  const urlsOf = async (...args) =>
    (await guard.compare(...args)).changes.map(({ kind, example }) => [kind, example.url]);
  t.deepEqual(await urlsOf('tim', { rules }), [['gains', 'http://tim.foo.com/']]);
  t.deepEqual(await urlsOf('jim', { rules, hosts: ['jim.example'] }), [
    ['gains', 'http://jim.example/'],
  ]);
});

test('users behind a CredentialStore are looked up, and another store is unknown', async (t) => {
  const stored = { ...BASE, users: { findUser: (name) => BASE.users[name] } };
  t.is(await kindsOf(t, stored, {}), '');
  t.is(await kindsOf(t, stored, { users: BASE.users }), '');
  t.is(await kindsOf(t, stored, withUser('bob', { password, roles: ['user', 'admin'] })), 'gains');
  t.is(await kindsOf(t, stored, { users: { findUser() {} } }), 'unknown');
});

test('a definition that does not load, or a bad id, is an error', async (t) => {
  const broken = { rules: everywhere('hasRol()') };
  await t.throwsAsync(guardFor(BASE).compare('jim', broken), {
    code: 'ERR_DEFINITION',
    message: /hasRol/,
  });
  await t.throwsAsync(guardFor(broken).compare('jim', BASE), { code: 'ERR_DEFINITION' });
  await t.throwsAsync(guardFor(BASE).compare('jim', null), { code: 'ERR_DEFINITION' });
  await t.throwsAsync(guardFor(BASE).compare('../x', BASE), { code: 'ERR_OPTION' });
});

test('ten patterns that match at any depth are compared exactly', async (t) => {
  const rules = Array.from({ length: 10 }, (_, n) => rule(`/**/part${n}/**`, `hasRole('r${n}')`));
  t.is(await kindsOf(t, { rules }, { rules: rules.toReversed() }), 'gains,loses');
});

test('past its budget it says unknown, and lets the event loop run meanwhile', async (t) => {
  const rules = [rule(`/*a${'?'.repeat(24)}`, 'denyAll'), ...everywhere('permitAll')];
  let turns = 0;
  const timer = setInterval(() => turns++, 1);
  const changes = await changesOf(t, { rules }, { rules: rules.slice(1) });
  clearInterval(timer);
  t.like(changes.at(-1), {
    kind: 'unknown',
    message: 'the rules are too many or too intricate to reason about',
  });
  t.true(turns > 10);
});

const issuer = 'https://login.example';
const SSO = {
  rules: [rule('/admin/**', "hasAllRoles('admin', 'staff')"), rule('/**', 'fullyAuthenticated')],
  strategies: ['form', 'oidc', 'jwt'],
  session: { rememberDays: 0 },
  oidc: { issuer, clientId: 'a', require: { hd: 'a' }, roles: { default: ['staff'] }, link: true },
  jwt: { issuer, audience: 'a' },
  users: { ann: { password }, cat: { enabled: false } },
};
const oidc = (edit) => ({ oidc: { ...SSO.oidc, ...edit } });
const jwt = (edit) => ({ jwt: { ...SSO.jwt, ...edit } });

for (const [title, edit, kinds] of [
  ['a new strategy', { strategies: [...SSO.strategies, 'basic'] }, 'unknown'],
  ['a removed strategy', { strategies: ['form', 'oidc'] }, 'loses'],
  ['another label and secret', oidc({ label: 'x', clientSecret: 'y' }), ''],
  ['another issuer', oidc({ issuer: 'https://other.example' }), 'unknown'],
  ['a dropped condition', oidc({ require: {} }), 'unknown'],
  ['one more condition', oidc({ require: { hd: 'a', tid: 'b' } }), 'loses'],
  ['a mapped role', jwt({ roles: { claim: 'groups', map: { ops: ['admin'] } } }), 'unknown'],
  ['another audience', jwt({ audience: 'b' }), 'unknown'],
  ['linking', jwt({ link: true }), 'unknown'],
  ['"remember me"', { session: {} }, 'unknown'],
  ['a trusted origin', { session: { rememberDays: 0, trustedOrigins: [issuer] } }, 'unknown'],
  ['removing a disabled user', { users: { ann: { password } } }, 'unknown'],
  [
    "a stored role that completes a provider's",
    { users: { ...SSO.users, ann: { password, roles: ['admin'] } } },
    'unknown',
  ],
]) {
  test(`with providers, ${title} comes to ${kinds || 'no change'}`, async (t) => {
    t.is(await kindsOf(t, SSO, edit), kinds);
  });
}

test('an example is remembered where only remembered users gain', async (t) => {
  const before = { rules: everywhere('fullyAuthenticated'), strategies: ['form'] };
  const [change] = await changesOf(t, before, { rules: everywhere('authenticated') });
  t.like(change, { kind: 'gains', example: { remembered: true } });
  t.regex(change.message, /^remembered users gain/);
});

test('an example is never a route that the guard answers itself', async (t) => {
  const before = { rules: [], strategies: ['form'] };
  const [change] = await changesOf(t, before, { rules: [rule('/auth/login', 'permitAll')] });
  t.like(change, { kind: 'gains', example: { url: 'http://jim.foo.com/auth/login/' } });
});

test('a path that ends in an encoded slash is found', async (t) => {
  const rest = [rule('/p/??', 'permitAll')];
  const before = { rules: [rule('/p/a', 'denyAll'), ...rest] };
  const options = { allowEncodedSlash: ['/p/a*'] };
  const changes = await changesOf(t, before, { rules: rest }, options);
  t.deepEqual(
    changes.map(({ example }) => example.url),
    ['http://jim.foo.com/p/a%2F'],
  );
});

test('a new user gains their own page, and removing thousands of users is no gain', async (t) => {
  const rules = [rule('/users/{name}/**', '#name == authentication.name')];
  const [change] = await changesOf(t, { rules }, { users: { ann: { password } } });
  t.like(change, { kind: 'gains', example: { url: 'http://jim.foo.com/users/ann', user: 'ann' } });
  const users = Object.fromEntries(
    Array.from({ length: 3000 }, (_, n) => [`u${n}`, { password, attributes: { n } }]),
  );
  t.is(await kindsOf(t, { rules, users }, { users: {} }), 'loses');
});

test('a hundred rules behind a dozen file types and among regular expressions fit the budget', async (t) => {
  const types = 'css js png jpg svg ico html json txt map woff2 pdf'.split(' ');
  const rules = [
    rule(
      types.map((type) => `/**/*.${type}`),
      'permitAll',
    ),
    ...Array.from({ length: 99 }, (_, n) =>
      rule(
        [`/area${n}/**`, `/api/things${n}/{id:\\d+}`, `/users${n}/{name}/**`][n % 3],
        "hasRole('a')",
      ),
    ),
  ];
  t.is(await kindsOf(t, { rules }, { roleHierarchy: ['b > a'] }), 'gains');
});

for (const [title, edit, kinds] of [
  ['defaults that are written out', jwt({ link: false, username: 'sub', require: {} }), ''],
  ['scopes in another order', oidc({ scopes: ['email', 'openid', 'profile'] }), ''],
  ['one more value for a claim', oidc({ require: { hd: ['a', 'b'] } }), 'unknown'],
  ['one more audience', jwt({ audience: ['a', 'b'] }), 'unknown'],
  ['caseless names', { usernames: 'caseless' }, 'unknown'],
  ["a user's name", { users: { ...SSO.users, ann: { password, name: 'Ann' } } }, ''],
  [
    "a user's address",
    { users: { ...SSO.users, ann: { password, email: 'a@b.example' } } },
    'unknown',
  ],
]) {
  test(`by the table of keys, ${title} comes to ${kinds || 'no change'}`, async (t) => {
    t.is(await kindsOf(t, SSO, edit), kinds);
  });
}

test("the order of a claim's path counts", async (t) => {
  const mapping = (claim) => jwt({ roles: { claim, map: { ops: ['admin'] } } });
  t.is(await kindsOf(t, { ...SSO, ...mapping(['a', 'b']) }, mapping(['b', 'a'])), 'unknown');
});

test("taking away a user's credentials is never proved harmless", async (t) => {
  const credentials = writeCredentials({ factors: { totp: 'key' } }, 'jim');
  const before = { ...BASE, ...withUser('bob', { ...BASE.users.bob, credentials }) };
  t.like(await changesOf(t, before, { users: BASE.users }), [{ kind: 'gains', users: ['bob'] }]);
});

test('where two patterns overlap, a line names both', async (t) => {
  const rules = [rule('/**/*.png', 'permitAll'), ...BASE.rules];
  const paths = (await changesOf(t, BASE, { rules })).map(
    ({ message }) => /gain (.*?) \(/.exec(message)[1],
  );
  t.deepEqual(paths.sort(), ['/**/*.png', '/**/*.png within /admin/**']);
});

test('a host that comes or goes is one line', async (t) => {
  const store = memoryStore({ jim: { ...BASE, hosts: ['old.example'] } });
  const guard = tenantGuard({ domains: ['foo.com'], store });
  const { changes } = await guard.compare('jim', { ...BASE, hosts: ['new.example'] });
  t.deepEqual(
    changes.map(({ message }) => / (?:gain|lose) [^,]*/.exec(message)[0]),
    [' gain the new host new.example', ' lose the removed host old.example'],
  );
});

const by = (name) => `authentication.strategy == '${name}'`;
for (const [title, before, edit, kinds] of [
  ['a new strategy', by('basic'), { strategies: ['basic', 'form', 'jwt'] }, 'unknown'],
  ['another role', by('basic'), { roleHierarchy: ['a > b'] }, ''],
  ['a wider rule', by('form'), { rules: everywhere(`${by('basic')} or ${by('form')}`) }, 'gains'],
  [
    'a rule that names all',
    'authenticated',
    { rules: everywhere(`${by('basic')} or ${by('form')}`) },
    '',
  ],
  ['a narrower rule', 'authenticated', { rules: everywhere(by('form')) }, 'loses'],
]) {
  test(`where rules read the strategy, ${title} comes to ${kinds || 'no change'}`, async (t) => {
    const jim = { rules: everywhere(before), strategies: ['basic', 'form'], jwt: SSO.jwt };
    t.is(await kindsOf(t, jim, edit), kinds);
  });
}
