import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { tenantGuard } from 'koa-tenant-guard';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { compare } from '../../dist/review/proofs/index.js';
import { prove } from '../../dist/review/proofs/prove.js';
import { everywhere } from '../support/app.js';
import { forAll } from '../support/property.js';

const VALUES = [1, 0, '1', true, false, null];
const OF_SETTINGS = [
  'tenant.settings.a == 1',
  'tenant.settings.a != true',
  "'1'.equals(tenant.settings.a)",
  '{0, true}.contains(tenant.settings.a)',
  '(tenant.settings.a == 1) == false',
  'tenant.settings.missing',
];
const OF_USERS = OF_SETTINGS.map((each) => each.replace('tenant.settings', 'principal.attributes'));
const CALLERS = [
  undefined,
  ...VALUES.flatMap((a) =>
    [[], ['admin']].map((roles) => ({ username: 'x', roles, attributes: { a } })),
  ),
];

function accessOf(atoms, depth) {
  const atom = fc.constantFrom(...atoms, "hasRole('admin')", 'isAuthenticated()');
  if (depth === 0) return atom;
  const part = accessOf(atoms, depth - 1);
  return fc.oneof(
    atom,
    part.map((each) => `not (${each})`),
    fc
      .tuple(part, fc.constantFrom('and', 'or'), part)
      .map(([a, join, b]) => `(${a}) ${join} (${b})`),
    fc.tuple(part, atom, atom).map(([a, b, c]) => `(${a}) ? ${b} : ${c}`),
  );
}

const definitionOf = (access, a) => ({ rules: everywhere(access), settings: { a } });
const guardFor = (definition, onProblem) =>
  tenantGuard({
    domains: ['foo.com'],
    store: { getTenant: () => definition, listTenantIds: () => ['jim'] },
    onProblem,
  });

async function decisionsOf(definition) {
  const guard = guardFor(definition);
  const ask = async (user) => (await guard.explain({ url: 'jim.foo.com/', user })).allowed;
  return Promise.all(CALLERS.map(ask));
}

// Settings are known, so the answer must be exact. A stranger's attributes are not, so it must be safe.
for (const [title, atoms, isExact] of [
  ['settings', OF_SETTINGS, true],
  ['attributes', OF_USERS, false],
]) {
  test(`diff and prove agree with every decision on ${title} of every type`, async (t) => {
    const [access, value] = [accessOf(atoms, 3), fc.constantFrom(...VALUES)];
    const outcomes = new Set();
    await forAll(
      [access, access, value, value],
      async (first, second, a, b) => {
        const before = definitionOf(first, a);
        const problems = [];
        const runtime = runtimeOf(guardFor(before, (problem) => problems.push(problem)));
        const was = await decisionsOf(before);
        const check = (isFound, isReal, what) => {
          assert.ok(isExact ? isFound === isReal : isFound || !isReal, what);
          outcomes.add(isFound);
        };
        for (const after of [
          definitionOf(second, a),
          definitionOf(first, b),
          definitionOf(`(${first}) or (${second})`, a),
        ]) {
          const is = await decisionsOf(after);
          const { changes } = await compare(runtime, 'jim', after);
          const gains = is.some((allowed, index) => allowed && !was[index]);
          check(
            changes.some(({ kind }) => kind !== 'loses'),
            gains,
            JSON.stringify(after),
          );
        }
        const wanted = await decisionsOf(definitionOf(second, a));
        const { failures } = await prove(runtime.options, [{ rule: everywhere(second)[0] }]);
        check(
          failures[0].length > 0,
          was.some((allowed, index) => allowed && !wanted[index]),
          'prove',
        );
        assert.deepEqual(problems, []);
      },
      150,
    );
    t.is(outcomes.size, 2);
  });
}

for (const [before, after] of [
  ['X == 1 or X != 1', 'X == 1 or X != 1 or permitAll'],
  ['X == 1 ? permitAll : permitAll', 'X == 1 or permitAll'],
  ['not (X == 1 and X != 1)', 'not (X == 1 and denyAll)'],
]) {
  test(`from ${before} to ${after}, someone whose X is text may gain`, async (t) => {
    const [old, now] = [before, after].map((each) =>
      definitionOf(each.replaceAll('X', 'principal.attributes.a'), 0),
    );
    const { changes } = await compare(runtimeOf(guardFor(old)), 'jim', now);
    t.true(changes.some(({ kind }) => kind !== 'loses'));
  });
}

test('the example for an attribute that must differ has a value of the same type', async (t) => {
  const after = definitionOf("principal.attributes.plan != 'free'", 0);
  const { changes } = await compare(runtimeOf(guardFor(definitionOf('denyAll', 0))), 'jim', after);
  t.like(changes, [{ kind: 'gains', example: { user: { attributes: { plan: 'not free' } } } }]);
});
