// What explain, compare, prove, validate and the kit make of second factors and recent sign-ins.
import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { memoryStore } from 'koa-tenant-guard';
import { accessTable, alwaysRequires, signedIn, testClient } from 'koa-tenant-guard/testing';
import { writeCredentials } from '../../dist/accounts/credentials.js';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { prove } from '../../dist/review/proofs/prove.js';
import { serve } from '../support/app.js';
import { codeAt, enrol, verify } from '../support/factors.js';
import { forAll } from '../support/property.js';
import { startMock } from '../support/providers.js';
import { visitor } from '../support/visitor.js';

const PAGE = 'jim.foo.com/page';
const [FACTOR, RECENT] = ['isMultiFactor()', 'signedInWithin(5)'];
const KEY = 'A'.repeat(32);
const totp = { key: KEY, addedAt: 1, usedStep: 0 };
const PLAIN = { password: '{noop}pw', roles: ['a'] };
const holding = (credentials) => ({ ...PLAIN, credentials: writeCredentials(credentials, 'jim') });
const ENROLLED = holding({ factors: { totp } });
const policy = (secondFactor) => ({ account: { secondFactor } });
const [OFF, OPTIONAL, REQUIRED] = ['off', 'optional', 'required'].map(policy);
const FORGETFUL = { session: { rememberDays: 0 } };
const JWT = { issuer: 'https://login.example', audience: 'api' };
const withJwt = (more) => ({ strategies: ['form', 'jwt'], jwt: { ...JWT, ...more } });

const definitionOf = ({ access = 'authenticated', ...rest }) => ({
  rules: [{ path: '/page', access }],
  strategies: ['form', 'basic'],
  users: { ann: PLAIN },
  ...rest,
});
const serveVersion = (t, version, options) =>
  serve(t, { store: memoryStore({ jim: definitionOf(version) }), ...options });
const titleOf = (value) => JSON.stringify(value).replace(/v1\.[^"]+\./g, '…');

for (const [version, assumption, status, why = /./] of [
  [{ access: FACTOR, ...OPTIONAL }, {}, 401, /asked to enrol/],
  [{ access: FACTOR, ...OPTIONAL }, { multiFactor: true }, 200],
  [{ access: FACTOR, ...OPTIONAL, strategies: ['basic', 'form'] }, { multiFactor: true }, 200],
  [{ access: FACTOR, ...OFF }, { multiFactor: true }, 403, /no way into this tenant/],
  [{ access: FACTOR, users: { ann: ENROLLED } }, {}, 200],
  [{ users: { ann: ENROLLED } }, { multiFactor: false }, 401, /without a second factor/],
  [{ users: { ann: ENROLLED }, strategies: ['basic'] }, {}, 401],
  [{ access: RECENT }, {}, 200],
  [{ access: RECENT }, { signedInMinutesAgo: 6 }, 401, /password again/],
  [{ access: RECENT, strategies: ['basic'] }, { signedInMinutesAgo: 0 }, 403],
  [{ access: FACTOR, ...withJwt() }, { user: undefined, claims: { sub: 'x', amr: ['mfa'] } }, 200],
  [{ access: FACTOR, ...withJwt() }, { user: undefined, claims: { sub: 'x' } }, 403],
]) {
  test(`explain ${titleOf(assumption)} at ${titleOf(version)}: ${status}`, async (t) => {
    const { guard } = await serveVersion(t, version);
    const explanation = await guard.explain({ url: PAGE, user: 'ann', ...assumption });
    t.is(explanation.status, status);
    t.regex(explanation.why, why);
  });
}

test('explain names a malformed assumption', async (t) => {
  const { guard } = await serveVersion(t, {});
  for (const [assumption, message] of [
    [{ user: 'ann', multiFactor: 'yes' }, /multiFactor/],
    [{ user: 'ann', signedInMinutesAgo: -1 }, /number of minutes/],
    [{ multiFactor: true }, /need a user/],
  ])
    await t.throwsAsync(guard.explain({ url: PAGE, ...assumption }), { message });
});

const withUser = (ann) => ({ users: { ann } });
const used = (app, passkey, recoveryCodes = ['a', 'b']) => {
  const passkeys = [{ id: 'one', counter: 5, ...passkey }];
  const factors = { totp: { ...totp, usedStep: 5, ...app }, passkeys };
  return withUser(holding({ factors, recoveryCodes }));
};

for (const [before, edit, kinds] of [
  [{ access: FACTOR, ...OPTIONAL }, { access: 'authenticated' }, 'gains'],
  [{ access: RECENT }, { access: 'signedInWithin(5.5)' }, 'gains'],
  [{ access: RECENT }, { access: 'signedInWithin(1)' }, 'loses'],
  [{ access: 'denyAll', ...OPTIONAL }, { access: FACTOR }, 'gains'],
  [{ access: 'denyAll', ...OFF }, { access: FACTOR }, ''],
  [{ access: 'denyAll', strategies: ['basic'] }, { access: `${FACTOR} or ${RECENT}` }, ''],
  [{ access: FACTOR, ...OFF }, OPTIONAL, 'gains'],
  [{ access: `${FACTOR} == true`, ...OFF }, OPTIONAL, 'loses unknown'],
  [OFF, OPTIONAL, ''],
  [OPTIONAL, REQUIRED, 'loses'],
  [REQUIRED, OPTIONAL, 'gains unknown'],
  [{}, OPTIONAL, 'unknown'],
  [OPTIONAL, { account: false }, 'loses'],
  [{}, withUser(ENROLLED), 'loses'],
  [{ access: FACTOR }, withUser(ENROLLED), 'gains'],
  [withUser(ENROLLED), withUser(PLAIN), 'gains'],
  [withUser(ENROLLED), withUser(holding({ factors: { totp: { ...totp, key: 'B' } } })), 'unknown'],
  [{}, withUser(holding({ link: { kind: 'reset', expiresAt: 1, digest: 'x' } })), 'unknown'],
  [used({}), used({ usedStep: 6 }), ''],
  [used({}), used({ wrong: { count: 1, at: 1 } }), ''],
  [used({}), used({}, { counter: 6, usedAt: 1 }), ''],
  [used({}), used({}, {}, ['b']), ''],
  [used({}), used({ usedStep: 4 }), 'unknown'],
  [used({}), used({}, { counter: 4 }), 'unknown'],
  [used({}), used({}, { seal: 'new' }), 'unknown'],
  [used({}), used({}, {}, ['b', 'c']), 'unknown'],
  [withJwt(), withJwt({ multiFactor: true }), 'unknown'],
  [OPTIONAL, { strategies: ['form', 'basic', 'token'] }, 'unknown'],
  [{ strategies: ['form', 'token'], ...OPTIONAL }, { strategies: ['form'] }, 'loses'],
  [
    { strategies: ['form', 'passkey'] },
    withUser(holding({ factors: { passkeys: [{}] } })),
    'loses unknown',
  ],
  [
    { access: "hasRole('b') and not hasRole('a')", strategies: ['form', 'token'] },
    withUser({ ...PLAIN, roles: ['a', 'b'] }),
    'unknown',
  ],
]) {
  test(`${titleOf(edit)} after ${titleOf(before)}: ${kinds || 'no change'}`, async (t) => {
    const { guard } = await serveVersion(t, before);
    const { changes } = await guard.compare('jim', definitionOf({ ...before, ...edit }));
    t.is([...new Set(changes.map(({ kind }) => kind))].sort().join(' '), kinds);
  });
}

for (const [version, access, untrusting, trusting = untrusting] of [
  [{ access: `hasRole('a') and ${FACTOR}`, ...OPTIONAL }, FACTOR, ''],
  [{ access: "hasRole('a')", ...OPTIONAL }, FACTOR, 'fails'],
  [{ access: "hasRole('a')", ...REQUIRED, ...FORGETFUL }, FACTOR, ''],
  [REQUIRED, FACTOR, 'fails'],
  [{ ...REQUIRED, ...FORGETFUL, strategies: ['form', 'passkey'] }, FACTOR, ''],
  [{ ...REQUIRED, ...FORGETFUL, strategies: ['form', 'token'] }, FACTOR, 'fails'],
  [{ access: FACTOR, ...OPTIONAL }, "authentication.strategy != 'basic'", ''],
  [{ access: RECENT }, 'signedInWithin(10)', ''],
  [{ access: RECENT }, 'signedInWithin(1)', 'fails'],
  [{ access: FACTOR, ...withJwt() }, FACTOR, 'fails', ''],
  [{ access: RECENT, ...withJwt() }, RECENT, 'fails', ''],
  [{ ...REQUIRED, ...FORGETFUL, ...withJwt({ multiFactor: true }) }, FACTOR, 'fails', ''],
  [{ ...REQUIRED, ...FORGETFUL, ...withJwt() }, FACTOR, 'fails'],
  [{ access: `${FACTOR} and authentication.strategy == 'form'`, ...withJwt() }, FACTOR, ''],
]) {
  test(`proving ${access} of ${titleOf(version)}`, async (t) => {
    const { guard } = await serveVersion(t, version);
    const rule = { path: '/page', access };
    const wanted = [{ rule }, { rule, trustProviders: true }];
    const { failures } = await prove(runtimeOf(guard).options, wanted);
    const kinds = failures.map((each) => each.map(({ kind }) => kind).join());
    t.deepEqual(kinds, [untrusting, trusting]);
    if (untrusting !== trusting) t.regex(failures[0][0].message, /--trust-providers/);
  });
}

test('validate warns of a rule that asks for a factor which nobody can get', async (t) => {
  const { guard } = await serveVersion(t, {});
  const findingsOf = async (more) =>
    JSON.stringify(await guard.validate('jim', definitionOf({ access: FACTOR, ...more })));
  t.regex(await findingsOf(OFF), /can never allow anyone.*account/);
  t.notRegex(await findingsOf(OPTIONAL), /can never allow anyone/);
});

test('the kit signs in a user who has a factor, and spends no code', async (t) => {
  const version = { access: `${FACTOR} and ${RECENT}`, ...withUser(ENROLLED), ...withJwt() };
  const { app, guard } = await serveVersion(t, version, { context: true });
  const lone = { user: 'ann', password: 'pw' };
  const full = { ...lone, multiFactor: true };
  const callers = {
    lone,
    full,
    late: { ...full, signedInMinutesAgo: 6 },
    wrong: { ...full, password: 'no' },
  };
  const table = `lone full late wrong\nGET ${PAGE} 401 200 401 401`;
  await accessTable.exec(t, { app, guard, callers, table });
  await alwaysRequires.exec(t, { guard, path: '/page', access: FACTOR, trustProviders: true });

  const ann = await signedIn(guard, PAGE, { user: 'ann', multiFactor: true });
  t.is((await testClient(app)(PAGE, ann)).status, 200);
  await t.throwsAsync(signedIn(guard, PAGE, { user: 'ann' }), { message: /Add multiFactor/ });
});

test('a job is multi-factor and recent only if runAs says so', async (t) => {
  const { methodSecurity } = await import('koa-tenant-guard/decorators');
  const { guard } = await serveVersion(t, {});
  const target = { run: () => 'done' };
  const method = Object.getOwnPropertyDescriptor(target, 'run');
  methodSecurity(guard).PreAuthorize(`${FACTOR} and ${RECENT}`)(target, 'run', method);
  const run = (more) =>
    guard
      .runAs({ tenant: 'jim', user: 'ann', ...more }, () => method.value())
      .catch(() => 'denied');
  t.is(await run({ multiFactor: true, signedInMinutesAgo: 1 }), 'done');
  t.is(await run({ multiFactor: true, signedInMinutesAgo: 6 }), 'denied');
  t.is(await run({ multiFactor: true }), 'denied');
  t.is(await run({ signedInMinutesAgo: 1 }), 'denied');
});

const enrols = ({ account, strategies }) =>
  account ? account.secondFactor !== 'off' : strategies.includes('token');

/** A real guard, and callers who come by each way with each proof. */
async function stage(t) {
  const mock = await startMock(t);
  const store = memoryStore({});
  const options = { store, providerNetworks: ['loopback'], throttle: false };
  const { guard, port, status } = await serve(t, options);
  const realNow = Date.now;
  t.teardown(() => (Date.now = realNow));
  const complete = (version) =>
    definitionOf({ ...version, jwt: { ...JWT, issuer: mock.issuer, ...version.jwt } });
  const use = (version) => store.set('jim', complete(version));

  const byForm = (givesFactor, minutes) => async (version) => {
    use(version);
    const me = visitor(port);
    await me.signIn('ann');
    if (givesFactor && version.users.ann.credentials) await verify(me, codeAt(KEY));
    else if (givesFactor && enrols(version)) await enrol(me);
    Date.now = () => realNow() + minutes * 60_000;
    return me.status(PAGE).finally(() => (Date.now = realNow));
  };
  const byToken = async (claims) => {
    const authorization = `Bearer ${await mock.token({ aud: 'api', ...claims })}`;
    return () => status(PAGE, { headers: { authorization } });
  };
  const callers = Object.entries({
    basic: () => status(PAGE, { as: 'ann:pw' }),
    'form, just now': byForm(false, 0),
    'form, 7 minutes ago': byForm(false, 7),
    'form with a factor, just now': byForm(true, 0),
    'form with a factor, 7 minutes ago': byForm(true, 7),
    async token() {
      const { token } = await guard.createToken('jim', 'ann', { name: 'script', roles: ['a'] });
      return status(PAGE, { headers: { authorization: `Bearer ${token}` } });
    },
    jwt: await byToken({}),
    'jwt with mfa, 7 minutes ago': await byToken({
      amr: ['mfa'],
      auth_time: realNow() / 1000 - 420,
    }),
  });
  return {
    guard,
    use,
    complete,
    async admitted(version) {
      const names = [];
      for (const [name, ask] of callers) {
        if (!version.strategies.includes(/^\w+/.exec(name)[0])) continue;
        use(version);
        if ((await ask(version)) === 200) names.push(name);
      }
      return names;
    },
  };
}

const one = fc.constantFrom;
const atom = one(FACTOR, FACTOR, RECENT, 'signedInWithin(10)', "hasRole('a')", 'true');
const term = fc.oneof(
  atom,
  atom,
  atom.map((each) => `not ${each}`),
);
const access = fc
  .tuple(term, one('and', 'or'), term)
  .map((parts) => `authenticated and (${parts.join(' ')})`);
const PARTS = {
  access,
  strategies: one(
    ['form'],
    ['form', 'basic'],
    ['basic', 'form'],
    ['basic'],
    ['form', 'jwt'],
    ['form', 'token', 'passkey'],
  ),
  account: one(undefined, ...[OFF, OPTIONAL, REQUIRED].map(({ account }) => account)),
  users: one(PLAIN, PLAIN, ENROLLED).map((ann) => ({ ann })),
  session: one({}, FORGETFUL.session, FORGETFUL.session),
  jwt: one({}, { link: true }, { multiFactor: true }),
};
const version = fc.record(PARTS).map((each) => ({ ...each }));

test.serial('no edit around factors that lets someone in is proved harmless', async (t) => {
  t.timeout(600_000);
  const { guard, use, complete, admitted } = await stage(t);
  const kinds = new Set();
  const key = one('access', 'access', 'account', 'account', 'users', 'users', 'strategies', 'jwt');
  await forAll(
    [version, version, key],
    async (before, other, changed) => {
      const after = { ...before, [changed]: other[changed] };
      if (titleOf(before) === titleOf(after)) return;
      use(before);
      const { changes } = await guard.compare('jim', complete(after));
      const story = `${titleOf(before)} to ${titleOf(after)}`;
      kinds.add(changes[0]?.kind ?? 'none');
      if (changed === 'access')
        for (const { example, message } of changes) assert.ok(example, `${message}: ${story}`);
      if (changes.some(({ kind }) => kind !== 'loses')) return;
      const were = await admitted(before);
      const gainers = (await admitted(after)).filter((each) => !were.includes(each));
      assert.deepEqual(gainers, [], story);
    },
    150,
  );
  t.deepEqual([...kinds].sort(), ['gains', 'loses', 'none', 'unknown']);
});

test.serial('whoever a proved tenant lets in has given a second factor', async (t) => {
  t.timeout(600_000);
  const { guard, use, admitted } = await stage(t);
  const outcomes = new Set();
  await forAll(
    [version, fc.boolean()],
    async (drawn, trustProviders) => {
      use(drawn);
      const rule = { path: '/page', access: FACTOR };
      const [failures] = (await prove(runtimeOf(guard).options, [{ rule, trustProviders }]))
        .failures;
      outcomes.add(failures.length === 0);
      for (const { example, message } of failures)
        assert.ok(example, `${message}: ${titleOf(drawn)}`);
      for (const name of failures.length === 0 ? await admitted(drawn) : []) {
        const isVouchedFor = name.includes('mfa') || (name === 'jwt' && drawn.jwt.multiFactor);
        const isProved = name.includes('a factor') || (trustProviders && isVouchedFor);
        assert.ok(isProved, `${name}: ${titleOf(drawn)}`);
      }
    },
    80,
  );
  t.is(outcomes.size, 2);
});
