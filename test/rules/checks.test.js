import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { findingHiddenRules } from '../../dist/review/analysis/checks/hidden-rules.js';
import { atOnce } from '../../dist/base/steps.js';
import { forAll, joined } from '../support/property.js';
import { allPaths, ruleSet } from '../support/rules.js';

const hiddenIn = (set) => atOnce(findingHiddenRules(set, false)).map(({ path }) => path[1]);

for (const [lines, hidden] of [
  [['/admin/**', '/ADMIN/users/{id}'], [1]],
  [['/admin/users', '/admin/**'], []],
  [
    ['/a/{x}', '/a/*.css', '/a/{y:\\d+}'],
    [1, 2],
  ],
  [
    ['/a/{x:\\d+}', '/a/7', '/a/{y:\\d+}', '/a/{z}'],
    [1, 2],
  ],
  [['/a/{x:[^b]*}', '/a/*'], []],
  [['/{x:\\w+}', '/{y:\\d{2}}'], [1]],
  [['/{x:\\d{2}}', '/{y:\\d+}'], []],
  [['/{x:[0-4]}', '/{x:[5-9]}', '/{y:\\d}'], [2]],
  [[`/*a${'?'.repeat(24)}`, '/a/**', '/a/b'], [2]],
  [['/a', '/a/*/**', '/a/**'], [2]],
  [['/?', '/??*', '/{x}'], [2]],
  [['/?', '/??', '/{x}'], []],
  [['/{x}', '/*'], []],
  [['/** GET', '/a HEAD', '/a'], [1]],
  [['/** GET', '/a/* PUT', '/a/b GET,PUT'], [2]],
]) {
  test(`of ${lines.join(' then ')}, the hidden rules are [${hidden}]`, (t) => {
    const rules = lines
      .map((line) => line.split(' '))
      .map(([path, methods]) => ({ path, methods }));
    t.deepEqual(hiddenIn(ruleSet(rules)), hidden);
  });
}

test('a rule is called hidden exactly when the matcher never picks it', async (t) => {
  const path = joined(['a', 'b', '*', '**', 'a*', '*b'], 2, '/').map((text) => `/${text}`);
  const rule = fc.record({
    path: fc.array(path, { minLength: 1, maxLength: 2 }),
    methods: fc.constantFrom(undefined, undefined, ['GET'], ['GET', 'PUT']),
  });
  const paths = allPaths(['a', 'b', 'x', 'ax', 'xb', 'ab'], 4);
  const seen = new Set();
  await forAll(
    [fc.array(rule, { minLength: 2, maxLength: 5 })],
    (rules) => {
      const set = ruleSet(rules);
      const picked = new Set(
        ['GET', 'PUT', 'POST'].flatMap((method) =>
          paths.map((each) => set.find(method, each)?.rule.index),
        ),
      );
      const neverPicked = [...rules.keys()].filter((index) => !picked.has(index));
      assert.deepEqual(hiddenIn(set), neverPicked);
      seen.add(neverPicked.length > 0);
    },
    400,
  );
  t.is(seen.size, 2);
});

async function gapsIn(rules, options) {
  const jim = { rules, roleHierarchy: ['admin > user'] };
  const store = memoryStore({ jim });
  const guard = tenantGuard({
    domains: ['foo.com'],
    store,
    functions: { isOwner: () => false },
    ...options,
  });
  const warnings = await guard.validate('jim', jim);
  return { guard, gaps: warnings.filter(({ message }) => message.includes('slips through')) };
}

for (const [first, second, isGap] of [
  ["hasRole('admin')", 'isAuthenticated()', true],
  ["hasRole('admin')", "hasRole('user')", true],
  ["hasRole('user')", "hasRole('admin')", false],
  ['permitAll', 'isAuthenticated()', false],
  ["hasRole('admin')", 'denyAll', false],
  ['isOwner()', 'permitAll', true],
  ['isOwner()', 'isOwner()', false],
  ['isFullyAuthenticated()', 'isAuthenticated()', false],
  ["hasIpAddress('10.0.0.0/16')", "hasIpAddress('10.0.0.0/8')", true],
  ['isCompanyInternal()', "hasIpAddress('10.1.0.0/16')", false],
]) {
  test(`/admin/* for ${first} before /** for ${second} is ${isGap ? 'a' : 'no'} gap`, async (t) => {
    const { gaps } = await gapsIn([
      { path: '/admin/*', access: first },
      { path: '/**', access: second },
    ]);
    t.is(gaps.length, isGap ? 1 : 0);
  });
}

test("there is no gap where the operator's rules close it", async (t) => {
  const rules = [
    { path: '/admin*', access: "hasRole('admin')" },
    { path: '/**', access: 'permitAll' },
  ];
  t.regex(
    (await gapsIn(rules)).gaps[0].message,
    /"\/admin\/x\/y" slips through to rule 2.*Add "\/admin\*\/\*\*"/,
  );
  t.deepEqual(
    (await gapsIn(rules, { rules: [{ path: '/admin/**', access: "hasRole('admin')" }] })).gaps,
    [],
  );
});

test('a gap warning names a path that slips through, and closed rules get none', async (t) => {
  const access = fc.constantFrom(
    'permitAll',
    'denyAll',
    'authenticated',
    "hasRole('admin')",
    "hasRole('user')",
    'isCompanyInternal()',
    "hasRole('user') and isCompanyInternal()",
  );
  const rule = fc.record({
    path: fc.constantFrom('/a/*', '/a*', '/b/*', '/a/**', '/a/x/*', '/**', '/**'),
    access,
    methods: fc.constantFrom(undefined, undefined, ['PUT']),
  });
  const users = [
    undefined,
    ...[[], ['user'], ['admin']].map((roles) => ({ username: 'u', roles })),
  ];
  const callers = users.flatMap((user) => ['10.0.0.1', '203.0.113.9'].map((ip) => ({ user, ip })));
  let warned = 0;
  await forAll(
    [fc.array(rule, { minLength: 2, maxLength: 4 })],
    async (rules) => {
      const { guard, gaps } = await gapsIn(rules);
      for (const { message, path } of gaps) {
        warned++;
        const [, method = 'GET', slipping] = /so "(?:(\w+) )?(.*?)" slips/.exec(message);
        const meant = (await gapsIn([{ path: '/**', access: rules[path[1]].access }])).guard;
        const allows = async (by, caller) =>
          (await by.explain({ url: `jim.foo.com${slipping}`, method, ...caller })).allowed;
        const gains = await Promise.all(
          callers.map(
            async (caller) => (await allows(guard, caller)) && !(await allows(meant, caller)),
          ),
        );
        assert.ok(gains.includes(true), message);
      }
      const closed = rules.map((each) => ({ ...each, path: [each.path, `${each.path}/**`] }));
      assert.deepEqual((await gapsIn(closed)).gaps, []);
    },
    300,
  );
  t.true(warned > 10, `only ${warned} warnings were tried`);
});

for (const [access, cause, more] of [
  ["hasRole('admin') and isAnonymous()", 'its conditions'],
  ["hasIpAddress('10.0.0.0/8') and hasIpAddress('192.168.0.0/16')", 'its conditions'],
  ["authentication.name == 'a' and authentication.name == 'b'", 'its conditions'],
  ['anonymous and principal.attributes.level > 1', 'its conditions'],
  ['isOwner() and not isOwner()', 'its conditions'],
  [
    "hasRole('admin') and not hasRole('user')",
    "this tenant's",
    { roleHierarchy: ['admin > user'] },
  ],
  ['isAuthenticated()', "this tenant's", { strategies: [] }],
  ['isRememberMe()', "this tenant's"],
  ['isRememberMe()', undefined, { strategies: ['form'] }],
  ["hasRole('user') and not hasRole('admin')", undefined, { roleHierarchy: ['admin > user'] }],
  ['tenant.settings.open', undefined, { settings: { open: false } }],
  ['isOwner()'],
  ['denyAll'],
  ["false and hasRole('admin')"],
]) {
  test(`${access} with ${JSON.stringify(more ?? {})} can ${cause ? 'never ' : ''}allow`, async (t) => {
    const { guard } = await gapsIn([]);
    const findings = await guard.validate('jim', { rules: [{ path: '/**', access }], ...more });
    const causes = findings.flatMap(
      ({ message }) => /never allow anyone: (\S+ \S+)/.exec(message)?.[1] ?? [],
    );
    t.deepEqual(causes, cause ? [cause] : []);
  });
}

test('warnings of one kind stop at a thousand, and the last says so', async (t) => {
  const { guard } = await gapsIn([]);
  const rules = Array.from({ length: 1200 }, (_, n) => ({
    path: `/p${n}`,
    access: `hasRole('r${n}')`,
  }));
  const findings = await guard.validate('jim', { rules });
  t.is(findings.length, 1001);
  t.like(findings.at(-1), { path: ['rules', 1000, 'access'] });
  t.regex(findings.at(-1).message, /more than 1000 warnings of this kind/);
});
