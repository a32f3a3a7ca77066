import test from 'ava';
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { compare } from '../../dist/review/proofs/index.js';
import { prove } from '../../dist/review/proofs/prove.js';
import { serveForm, travel } from '../support/visitor.js';
import { everywhere, fixture, serve, user } from '../support/app.js';

const definitionOf = (access, minutes = 10) => ({
  strategies: ['form'],
  account: true,
  rules: everywhere(access),
  users: { alice: user('pw', 'admin') },
  settings: { minutes },
});
const runtimeFor = (definition, options) =>
  runtimeOf(
    tenantGuard({
      domains: ['foo.com'],
      store: memoryStore({ jim: definition }),
      ...options,
    }),
  );
const mayGain = async (before, after, options) =>
  (await compare(runtimeFor(before, options), 'jim', after)).changes.some(
    ({ kind }) => kind !== 'loses',
  );

for (const [access, status] of [
  ['signedInWithin(10)', 200],
  ['signedInWithin(4.5)', 401],
  ['signedInWithin(tenant.settings.minutes)', 200],
  ['not signedInWithin(tenant.id)', 403],
  ['not signedInWithin(-1)', 403],
]) {
  test.serial(`${access} is ${status} five minutes after the sign-in`, async (t) => {
    const { me } = await serveForm(t, { rules: everywhere(access), settings: { minutes: 10 } });
    await me.signIn();
    travel(t, 300_000);
    t.is(await me.status('jim.foo.com/'), status);
  });
}

for (const [source, message] of [
  ["signedInWithin('10')", /signedInWithin takes a number/],
  ['signedInWithin(0)', /minutes above 0/],
  ['signedInWithin()', /takes 1 argument, not 0/],
  ['hasRole(10)', /hasRole takes strings/],
]) {
  test(`${source} does not compile`, async (t) => {
    const { guard } = await serve(t);
    t.throws(() => guard.preAuthorize(source), { message });
  });
}

for (const [narrow, wide] of [
  ['denyAll', 'isMultiFactor()'],
  ['isMultiFactor()', 'isFullyAuthenticated()'],
  ["hasRole('admin') and isMultiFactor()", "hasRole('admin')"],
  ['signedInWithin(5)', 'signedInWithin(10)'],
  ['signedInWithin(0.5)', 'signedInWithin(0.75)'],
  ['not signedInWithin(10)', 'not signedInWithin(5)'],
  ['denyAll', 'signedInWithin(tenant.settings.minutes)'],
  ['denyAll', 'isMultiFactor() == true'],
]) {
  test(`${wide} may let in more than ${narrow}, and never fewer`, async (t) => {
    t.true(await mayGain(definitionOf(narrow), definitionOf(wide)));
    t.false(await mayGain(definitionOf(wide), definitionOf(narrow)));
  });
}

test('an edit of the setting that gives the number is not called harmless', async (t) => {
  const access = 'signedInWithin(tenant.settings.minutes)';
  t.true(await mayGain(definitionOf(access, 1), definitionOf(access, 2)));
});

for (const [access, wanted, isProved] of [
  ["hasRole('admin') and isMultiFactor()", 'isMultiFactor()', true],
  ["hasRole('admin')", 'isMultiFactor()', false],
  ['signedInWithin(5)', 'signedInWithin(10) and isFullyAuthenticated()', true],
  ['signedInWithin(11)', 'signedInWithin(10)', false],
]) {
  test(`${access} ${isProved ? 'proves' : 'does not prove'} ${wanted}`, async (t) => {
    const { options } = runtimeFor(definitionOf(access));
    const { failures } = await prove(options, [{ rule: { path: '/**', access: wanted } }]);
    t.is(failures[0].length === 0, isProved);
  });
}

test("an app's function wins over a new built-in one, in proofs too", async (t) => {
  const functions = { isMultiFactor: async () => true };
  const store = fixture({ rules: everywhere('isMultiFactor()') });
  const { status } = await serve(t, { store, functions });
  t.is(await status('jim.foo.com/'), 200);
  const versions = [definitionOf('isAuthenticated()'), definitionOf('isMultiFactor()')];
  t.deepEqual(
    [await mayGain(...versions), await mayGain(...versions, { functions })],
    [false, true],
  );
});
