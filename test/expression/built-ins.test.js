import test from 'ava';
import { tenantGuard } from 'koa-tenant-guard';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { sessionAge, sessionFlag } from '../../dist/expression/built-in.js';
import { BUILT_INS } from '../../dist/expression/built-ins.js';
import { compare } from '../../dist/review/proofs/index.js';
import { prove } from '../../dist/review/proofs/prove.js';
import { everywhere, fixture, serve, user } from '../support/app.js';

// Two new rows, as the next built-in functions would have them.
BUILT_INS.set(
  'isVouchedFor',
  sessionFlag(({ user }) => user.username === 'alice'),
);
BUILT_INS.set(
  'seenWithin',
  sessionAge(({ user }) => (user.username === 'alice' ? Date.now() - 300_000 : undefined)),
);

const definitionOf = (access, minutes = 10) => ({
  strategies: ['form'],
  rules: everywhere(access),
  users: { alice: user('pw', 'admin') },
  settings: { minutes },
});
const runtimeFor = (definition, options) =>
  runtimeOf(
    tenantGuard({
      domains: ['foo.com'],
      store: { getTenant: () => definition, listTenantIds: () => ['jim'] },
      ...options,
    }),
  );
const mayGain = async (before, after, options) =>
  (await compare(runtimeFor(before, options), 'jim', after)).changes.some(
    ({ kind }) => kind !== 'loses',
  );

for (const [access, statuses] of [
  ['isVouchedFor()', [401, 200, 403]],
  ['seenWithin(10)', [401, 200, 403]],
  ['seenWithin(4.5)', [401, 403, 403]],
  ['seenWithin(tenant.settings.minutes)', [401, 200, 403]],
  ['not seenWithin(tenant.id)', [401, 403, 403]],
  ['not seenWithin(-1)', [401, 403, 403]],
]) {
  test(`${access} is judged after the sign-in`, async (t) => {
    const store = fixture({ rules: everywhere(access), settings: { minutes: 10 } });
    const { status } = await serve(t, { store });
    const callers = [undefined, 'alice:pw', 'carol:pw'];
    t.deepEqual(await Promise.all(callers.map((as) => status('jim.foo.com/', { as }))), statuses);
  });
}

for (const [source, message] of [
  ["seenWithin('10')", /seenWithin takes a number/],
  ['seenWithin(0)', /minutes above 0/],
  ['seenWithin()', /takes 1 argument, not 0/],
  ['hasRole(10)', /hasRole takes strings/],
]) {
  test(`${source} does not compile`, async (t) => {
    const { guard } = await serve(t);
    t.throws(() => guard.preAuthorize(source), { message });
  });
}

for (const [narrow, wide] of [
  ['denyAll', 'isVouchedFor()'],
  ['isVouchedFor()', 'isFullyAuthenticated()'],
  ["hasRole('admin') and isVouchedFor()", "hasRole('admin')"],
  ['seenWithin(5)', 'seenWithin(10)'],
  ['seenWithin(0.5)', 'seenWithin(0.75)'],
  ['not seenWithin(10)', 'not seenWithin(5)'],
  ['denyAll', 'seenWithin(tenant.settings.minutes)'],
  ['denyAll', 'isVouchedFor() == true'],
]) {
  test(`${wide} may let in more than ${narrow}, and never fewer`, async (t) => {
    t.true(await mayGain(definitionOf(narrow), definitionOf(wide)));
    t.false(await mayGain(definitionOf(wide), definitionOf(narrow)));
  });
}

test('an edit of the setting that gives the number is not called harmless', async (t) => {
  const access = 'seenWithin(tenant.settings.minutes)';
  t.true(await mayGain(definitionOf(access, 1), definitionOf(access, 2)));
});

for (const [access, wanted, isProved] of [
  ["hasRole('admin') and isVouchedFor()", 'isVouchedFor()', true],
  ["hasRole('admin')", 'isVouchedFor()', false],
  ['seenWithin(5)', 'seenWithin(10) and isFullyAuthenticated()', true],
  ['seenWithin(11)', 'seenWithin(10)', false],
]) {
  test(`${access} ${isProved ? 'proves' : 'does not prove'} ${wanted}`, async (t) => {
    const { options } = runtimeFor(definitionOf(access));
    const { failures } = await prove(options, [{ rule: { path: '/**', access: wanted } }]);
    t.is(failures[0].length === 0, isProved);
  });
}

test("an app's function wins over a new built-in one, in proofs too", async (t) => {
  const functions = { isVouchedFor: async () => true };
  const store = fixture({ rules: everywhere('isVouchedFor()') });
  const { status } = await serve(t, { store, functions });
  t.is(await status('jim.foo.com/'), 200);
  const versions = [definitionOf('isAuthenticated()'), definitionOf('isVouchedFor()')];
  t.deepEqual(
    [await mayGain(...versions), await mayGain(...versions, { functions })],
    [false, true],
  );
});
