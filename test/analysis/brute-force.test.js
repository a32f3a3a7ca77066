import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { tenantGuard } from 'koa-tenant-guard';
import { Budget } from '../../dist/review/analysis/budget.js';
import { walking } from '../../dist/review/analysis/paths/walk.js';
import { atOnce } from '../../dist/base/steps.js';
import { compare } from '../../dist/review/proofs/index.js';
import { prove } from '../../dist/review/proofs/prove.js';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { mainReading, matchUnder, otherReadings } from '../../dist/rules/readings.js';
import { forAll, joined } from '../support/property.js';

const PASSWORD = `$2b$10$${'a'.repeat(53)}`;

const guardFor = (definition, options) =>
  tenantGuard({
    domains: ['foo.com'],
    store: { getTenant: () => definition, listTenantIds: () => ['jim'] },
    onProblem: () => {},
    ...options,
  });
const allows = async (guard, request) => (await guard.explain(request)).allowed;
const patternOf = (segments, length = 2) => joined(segments, length, '/').map((text) => `/${text}`);
const unique = (pattern) => pattern.replace(/\{v/g, (_, at) => `{v${at}`);

function pathsOf(segments, depth) {
  const paths = [[]];
  for (const path of paths)
    if (path.length < depth) paths.push(...segments.map((each) => [...path, each]));
  return paths.flatMap((path) =>
    path.length ? [`/${path.join('/')}`, `/${path.join('/')}/`] : '/',
  );
}

function accessOf(atoms) {
  const atom = fc.constantFrom(...atoms);
  const both = (operator) => fc.tuple(atom, atom).map(([a, b]) => `(${a} ${operator} ${b})`);
  const part = fc.oneof(atom, both('and'), both('or'));
  return fc.oneof(
    part,
    part.map((each) => `not (${each})`),
    fc.tuple(atom, part, atom).map(([a, b, c]) => `${a} ? ${b} : ${c}`),
  );
}

/** A list of rules, and the same with one rule changed, added, removed or moved. */
function editsOf(rule, maxLength) {
  const edit = fc.tuple(fc.array(rule, { minLength: 1, maxLength }), rule, fc.nat(9), fc.nat(4));
  return edit.map(([rules, other, place, kind]) => {
    const at = place % rules.length;
    const edited = [
      rules.with(at, { ...rules[at], access: other.access }),
      rules.with(at, { ...rules[at], path: other.path }),
      rules.toSpliced(at, 0, other),
      rules.toSpliced(at, 1),
      [rules[at], ...rules.toSpliced(at, 1)],
    ][kind];
    return [rules, edited];
  });
}

/** Checks a comparison against the real decisions for these requests, and gives its kinds of change. */
async function checkComparison([before, after], options, requests, mayBeUnknown = false) {
  const [old, now] = [guardFor(before, options), guardFor(after, options)];
  const { changes } = await compare(runtimeOf(old), 'jim', after);
  for (const { kind, example, message } of changes) {
    assert.ok(example || mayBeUnknown, message);
    if (!example) continue;
    const decisions = [await allows(old, example), await allows(now, example)];
    assert.deepEqual(decisions, [kind === 'loses', kind === 'gains'], message);
  }
  for (const request of requests) {
    const [was, is] = [await old.explain(request), await now.explain(request)];
    if (was.allowed === is.allowed) continue;
    const isReported = changes.some(({ kind }) => (kind !== 'loses') === is.allowed);
    assert.ok(isReported, `missed: ${JSON.stringify(request)} is now ${is.status}`);
  }
  return changes.length === 0 ? ['none'] : changes.map(({ kind }) => kind);
}

async function expectAllKinds(t, arbitraries, check, runs) {
  const kinds = new Set();
  await forAll(
    arbitraries,
    async (...values) => (await check(...values)).forEach((each) => kinds.add(each)),
    runs,
  );
  t.deepEqual([...kinds].filter((each) => each !== 'unknown').sort(), ['gains', 'loses', 'none']);
}

const ODD_PATTERNS = [
  'a',
  '@a',
  'é',
  'É',
  '*',
  '**',
  '{v}',
  'a*',
  '*.*',
  's?',
  '?',
  '*É',
  '{v:\\d+}',
  '{v:[^A-Z]+}',
  '{v:as|@a}',
  '{v:^a\\b.*}',
  '@{v:[a-s]}',
];
const ODD_SEGMENTS = [
  'a',
  'A',
  '%61',
  '@a',
  '%40a',
  '%C3%A9',
  '%C3%89',
  'a.',
  'sa',
  '%C5%BFa',
  'a%C5%BF',
  'AS',
  '7',
  'a%2F7',
  '%2Fa',
  'a%2F',
  '@S',
];

test('the walk visits a path of every kind, under all readings', async (t) => {
  const pattern = patternOf(ODD_PATTERNS).map(unique);
  const rule = fc.record({ path: pattern, access: fc.constant('permitAll') });
  const paths = pathsOf(ODD_SEGMENTS, 2);
  await forAll(
    [fc.array(rule, { maxLength: 4 }), fc.array(pattern, { maxLength: 1 }), fc.boolean()],
    (given, allowEncodedSlash, caseSensitive) => {
      // With a pattern that is not plain, no reading may be left out.
      const rules = [...given, { path: '/ü', access: 'permitAll' }];
      const { options } = runtimeOf(guardFor({}, { rules, allowEncodedSlash, caseSensitive }));
      const kindOf = (raw) => {
        const main = mainReading(raw, [], options.paths);
        if (!main) return undefined;
        const target = { raw, prefixes: [], willBeDecoded: false };
        const readings = [
          { path: main, foreign: false },
          ...otherReadings(main, target, caseSensitive),
        ];
        const matches = readings.map(
          (each) => `${each.foreign}:${matchUnder(each, main, options.rules, 'GET')?.rule.index}`,
        );
        return [...new Set(matches)].sort().join();
      };
      const visited = new Set([undefined]);
      const walk = { ...options.paths, lists: [options.rules.rules], budget: new Budget() };
      const visit = function* (raw) {
        yield void visited.add(kindOf(raw));
      };
      atOnce(walking(walk, visit));
      for (const raw of paths) assert.ok(visited.has(kindOf(raw)), `${raw} is ${kindOf(raw)}`);
    },
    150,
  );
  t.pass();
});

for (const [title, patterns, segments, mayBeUnknown] of [
  [
    'Ant patterns',
    ['a', 'b', '@a', '*', '**', '**', '{v}', 'a*', '?'],
    ['a', 'b', 'ax', '%40a', 'a%2Fb'],
    false,
  ],
  [
    'regular expressions and odd letters',
    ODD_PATTERNS,
    ['a', '%40a', '%C3%89', '%C5%BFa', '7', 'AS'],
    true,
  ],
]) {
  test(`no gain or loss is missed among ${title}, and every example replays`, async (t) => {
    const path = patternOf(patterns).map(unique);
    const rule = fc.record({
      path,
      methods: fc.constantFrom(undefined, undefined, undefined, ['GET']),
      access: fc.constantFrom('permitAll', 'permitAll', 'denyAll'),
    });
    const list = (each) => fc.array(each, { maxLength: 1 });
    const options = fc.record({
      rules: list(rule),
      ignore: list(path),
      allowEncodedSlash: list(path),
    });
    const requests = pathsOf(segments, 2).flatMap((each) =>
      ['GET', 'PUT'].map((method) => ({ url: `jim.foo.com${each}`, method })),
    );
    const check = (edit, given) =>
      checkComparison(
        edit.map((rules) => ({ rules })),
        given,
        requests,
        mayBeUnknown,
      );
    await expectAllKinds(t, [editsOf(rule, 4), options], check, 80);
  });
}

const EXACT = [
  'permitAll',
  'isAnonymous()',
  'fullyAuthenticated',
  "hasRole('a')",
  "hasAnyRole('b', 'ANONYMOUS')",
  "hasAllAuthorities('ROLE_b', 'read')",
  "hasIpAddress('office')",
  'isCompanyInternal()',
  'isSecure()',
  "authentication.name == 'ann'",
  "principal.username != 'bob'",
  "principal != 'anonymousUser'",
  "{'ann', 'bob'}.contains(principal?.username)",
];
const OPAQUE = [
  'isEven()',
  'principal.attributes.level == 1',
  "authentication.name.startsWith('a')",
  "principal.roles.contains('b')",
  'tenant.settings.open',
  "request.method == 'GET'",
  "hasAnyIpAddressBehindProxy('10.0.0.1', 'office')",
];
const functions = { isEven: ({ user }) => (user?.roles.length ?? 0) % 2 === 0 };
const USERS = [
  undefined,
  'ann',
  'cat',
  ...['ann', 'bob', 'x'].flatMap((username) =>
    [[], ['a'], ['b'], ['a', 'b']].map((roles) => ({ username, roles })),
  ),
  { username: 'x', roles: ['a'], authorities: ['read'], attributes: { level: 1 } },
  { username: 'x', roles: ['b'], authorities: ['read'], attributes: { level: 2 } },
];
const CALLERS = USERS.flatMap((user) =>
  ['203.0.113.1', '10.0.0.1', '10.1.0.1', '2001:db8::1'].flatMap((ip) =>
    ['http', 'https'].map((scheme) => ({ url: `${scheme}://jim.foo.com/a`, ip, user })),
  ),
);
const account = fc.record({
  password: fc.constant(PASSWORD),
  roles: fc.subarray(['a', 'b']),
  attributes: fc.constantFrom({}, { level: 1 }),
});
const surroundings = fc.record({
  roleHierarchy: fc.constantFrom([], ['a > b'], ['b > a']),
  networks: fc
    .constantFrom(['10.0.0.0/16'], ['10.0.0.0/8'], ['2001:db8::/32'])
    .map((office) => ({ office })),
  settings: fc.record({ open: fc.boolean() }),
  users: fc.record({ ann: account, cat: account }).map((users) => ({ ...users })),
});
const plain = (value) => JSON.parse(JSON.stringify(value));

for (const [title, atoms, mayBeUnknown] of [
  ['roles, names and addresses', EXACT, false],
  ['hooks and data', [...EXACT.slice(0, 7), ...OPAQUE], true],
]) {
  test(`no gain or loss is missed among ${title}, and every example replays`, async (t) => {
    const rule = fc.record({ path: fc.constant('/**'), access: accessOf(atoms) });
    const key = fc.constantFrom('rules', 'rules', 'roleHierarchy', 'networks', 'settings', 'users');
    const check = (edit, first, second, changed, rules) => {
      const before = { ...first, rules: edit[0] };
      const after = { ...before, [changed]: { ...second, rules: edit[1] }[changed] };
      const options = { rules, functions, networks: { office: ['10.0.0.0/12'] } };
      return checkComparison(plain([before, after]), options, CALLERS, mayBeUnknown);
    };
    const operator = fc.array(rule, { maxLength: 1 });
    await expectAllKinds(
      t,
      [editsOf(rule, 1), surroundings, surroundings, key, operator],
      check,
      120,
    );
  });
}

test('a requirement is proved exactly when no request breaks it', async (t) => {
  const path = patternOf(['a', 'b', '*', '**', '**', '{v}']).map(unique);
  const access = accessOf(['permitAll', 'authenticated', "hasRole('a')", "hasRole('b')"]);
  const rule = fc.record({ path, access });
  const requests = pathsOf(['a', 'b', 'x'], 2).flatMap((each) =>
    [undefined, ...USERS.slice(3, 7)].map((user) => ({ url: `jim.foo.com${each}`, user })),
  );
  const outcomes = new Set();
  await forAll(
    [fc.array(rule, { maxLength: 3 }), rule, fc.array(path, { maxLength: 1 })],
    async (rules, wanted, ignore) => {
      const guard = guardFor({ rules }, { ignore });
      const strict = guardFor({ rules: [wanted, { path: '/**', access: 'permitAll' }] });
      const breaks = async (each) => (await allows(guard, each)) && !(await allows(strict, each));
      const [failures] = (await prove(runtimeOf(guard).options, [{ rule: wanted }])).failures;
      for (const { example, message } of failures)
        assert.ok(example && (await breaks(example)), message);
      for (const each of failures.length === 0 ? requests : [])
        assert.ok(!(await breaks(each)), JSON.stringify(each));
      outcomes.add(failures.length === 0);
    },
    100,
  );
  t.is(outcomes.size, 2);
});
