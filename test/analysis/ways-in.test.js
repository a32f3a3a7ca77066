// Holds `compare` to a real guard, over HTTP, with callers who come by each way in.
import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { memoryStore } from 'koa-tenant-guard';
import { serve } from '../support/app.js';
import { forAll } from '../support/property.js';
import { startMock } from '../support/providers.js';
import { visitor } from '../support/visitor.js';

const PAGE = 'jim.foo.com/page';
const NAMES = ['ann', 'bob', 'Bob'];
const password = '{noop}pw';
const one = fc.constantFrom;

/** The app's own strategy: a header names a stored user. */
const key = ({ findUser }) => ({
  authenticate({ headers }) {
    if (!headers['x-user']) return this.fail();
    findUser(headers['x-user']).then((user) => (user ? this.success(user) : this.fail()));
  },
});

const CLAIMS = [
  ...NAMES.flatMap((sub) => [{ sub }, { sub, groups: ['staff'] }]),
  { sub: 'zed', org: 'b', level: 1 },
  { sub: 'zed', email: 'zed@a.example', email_verified: undefined },
].map((claims) => ({ org: 'a', email: claims.sub, email_verified: true, ...claims }));

async function stage(t) {
  const mock = await startMock(t);
  const store = memoryStore({});
  const options = { store, strategies: { key }, providerNetworks: ['loopback'], throttle: false };
  const { guard, port, status } = await serve(t, options, (app, guard) =>
    app.use(guard).use(async (ctx) => {
      if (ctx.query.enter) await guard.signIn(ctx, ctx.query.enter).catch(() => undefined);
      ctx.body = 'ok';
    }),
  );
  const browser = (enter) => async () => {
    const me = visitor(port);
    await enter(me);
    return me.status(PAGE);
  };
  const bearer = async (claims) => {
    const headers = { authorization: `Bearer ${await mock.token(claims)}` };
    return ['jwt', claims.sub, () => status(PAGE, { headers })];
  };
  const callers = [
    ...NAMES.flatMap((name) => [
      ['basic', name, () => status(PAGE, { as: `${name}:pw` })],
      ['key', name, () => status(PAGE, { headers: { 'x-user': name } })],
      ['form', name, browser((me) => me.signIn(name))],
      ['guard.signIn', name, browser((me) => me.send(`jim.foo.com/open?enter=${name}`))],
    ]),
    ...CLAIMS.filter(({ groups }) => !groups).map((claims) => [
      'oidc',
      claims.sub,
      browser((me) => {
        mock.claims = mock.userinfo = claims;
        return me.follow('jim.foo.com/auth/oidc?next=/open');
      }),
    ]),
    ...(await Promise.all([
      ...CLAIMS.map((claims) => bearer({ ...claims, aud: ['api', 'app'], scope: 'read' })),
      ...[{ aud: 'app' }, { aud: 'api' }, { aud: ['api', 'app'] }, { client_id: 'api' }].map(
        (claims) => bearer({ ...CLAIMS[0], ...claims }),
      ),
    ])),
  ];

  const definitionOf = ({ access, oidc, jwt, ...rest }) => ({
    rules: [
      { path: '/open', access: 'permitAll' },
      { path: '/page', access: `authenticated and (${access})` },
    ],
    oidc: { issuer: mock.issuer, clientId: 'app', ...oidc },
    jwt: { issuer: mock.issuer, audience: 'api', ...jwt },
    ...rest,
  });
  const use = (version) => store.set('jim', definitionOf(version));
  return {
    async changes(before, after) {
      use(before);
      const { changes } = await guard.compare('jim', definitionOf(after));
      for (const [version, allowing] of [
        [before, 'loses'],
        [after, 'gains'],
      ]) {
        use(version);
        for (const { kind, example, message } of changes.filter((each) => each.example))
          assert.equal((await guard.explain(example)).allowed, kind === allowing, message);
      }
      return changes;
    },
    /** The callers whom the real guard lets in after the edit, and not before. */
    async gainers(before, after) {
      const admitted = [];
      use(after);
      for (const caller of callers) {
        const ways = caller[0] === 'guard.signIn' ? ['form', 'oidc'] : [caller[0]];
        const isOpen = ways.some((way) => after.strategies.includes(way));
        if (isOpen && (await caller[2]()) === 200) admitted.push(caller);
      }
      use(before);
      const gainers = [];
      for (const [way, who, ask] of admitted)
        if ((await ask()) !== 200) gainers.push(`${way} ${who}`);
      return gainers;
    },
  };
}

const NOT_BANNED = "not hasRole('banned')";
const banned = { roles: ['banned'] };

for (const [title, before, edit, gainer, kind] of [
  [
    'disabling one linked user and removing another with the same roles',
    {
      access: NOT_BANNED,
      strategies: ['jwt'],
      jwt: { link: true },
      users: { ann: banned, bob: banned },
    },
    { users: { ann: { ...banned, enabled: false } } },
    'jwt bob',
    'unknown',
  ],
  [
    'a role for a user with no password',
    { access: "hasRole('a')", strategies: ['form'], users: { ann: {} } },
    { users: { ann: { roles: ['a'] } } },
    'guard.signIn ann',
    'gains',
  ],
  [
    'removing oidc beside a jwt with its audience',
    { access: 'true', strategies: ['oidc', 'jwt'], jwt: { audience: 'app' }, users: {} },
    { strategies: ['jwt'] },
    'jwt ann',
    'gains',
  ],
  [
    "removing oidc's client from the audiences of jwt",
    { access: 'true', strategies: ['oidc', 'jwt'], jwt: { audience: ['api', 'app'] }, users: {} },
    { jwt: { audience: 'api' } },
    'jwt ann',
    'gains',
  ],
  [
    'a user with no roles, where the link is required',
    {
      access: "hasRole('a')",
      strategies: ['jwt'],
      jwt: { link: 'required', roles: { default: ['a'] } },
      users: {},
    },
    { users: { ann: {} } },
    'jwt ann',
    'unknown',
  ],
  [
    'a user beside a disabled one in another letter case',
    { access: 'true', strategies: ['jwt'], users: { Bob: { enabled: false } } },
    { users: { Bob: { enabled: false }, bob: {} } },
    'jwt bob',
    'unknown',
  ],
  [
    'removing the form, so that guard.signIn counts as oidc',
    {
      access: "authentication.strategy == 'oidc'",
      strategies: ['form', 'oidc'],
      users: { ann: {} },
    },
    { strategies: ['oidc'] },
    'guard.signIn ann',
    'unknown',
  ],
  [
    'caseless names',
    { access: 'true', strategies: ['basic'], users: { bob: { password } } },
    { usernames: 'caseless' },
    'basic Bob',
    'unknown',
  ],
]) {
  test.serial(`${title} lets in ${gainer}, and is reported as ${kind}`, async (t) => {
    const { changes, gainers } = await stage(t);
    const after = { ...before, ...edit };
    t.true((await gainers(before, after)).includes(gainer));
    t.is((await changes(before, after)).find((each) => each.kind !== 'loses')?.kind, kind);
  });
}

const record = fc.record({
  password: one(password, undefined),
  roles: one([], ['a'], ['banned']),
  attributes: one(undefined, undefined, undefined, { level: 2 }),
});
/** Users often start alike, since those are the ones that the analysis takes together. */
const users = fc
  .tuple(record, record, fc.array(fc.nat(5), { minLength: 3, maxLength: 3 }))
  .map(([usual, other, picks]) => {
    const choices = [usual, usual, usual, other, { ...usual, enabled: false }, undefined];
    return { ann: choices[picks[0]], bob: choices[picks[1]], Bob: choices[picks[2] + 3] };
  });
const PROVIDER = {
  link: one(true, true, false, 'required'),
  require: one(undefined, { org: 'a' }, { org: ['a', 'b'] }),
  username: one(undefined, 'email'),
  roles: one(undefined, { default: ['a'] }, { claim: 'groups', map: { staff: ['a'] } }),
  attributes: one(undefined, ['level']),
  trustEmail: one(undefined, true),
};
const PARTS = {
  oidc: { ...PROVIDER, userinfo: one(undefined, false), signOut: one(undefined, true) },
  jwt: {
    ...PROVIDER,
    audience: one('api', 'app', ['api', 'app']),
    audienceClaim: one(undefined, undefined, undefined, 'client_id'),
  },
};
const version = fc.record({
  access: one(
    'true',
    NOT_BANNED,
    NOT_BANNED,
    "hasRole('a')",
    "hasRole('a') and not hasRole('banned')",
    "authentication.name != 'Bob'",
    "authentication.name == 'bob'",
    "authentication.strategy != 'form'",
    'principal.attributes.level != 2',
  ),
  strategies: fc.oneof(
    fc.subarray(['basic', 'form', 'oidc', 'jwt', 'key'], { minLength: 1, maxLength: 3 }),
    one(['jwt'], ['form'], ['oidc', 'jwt']),
  ),
  usernames: one('exact', 'exact', 'caseless'),
  users,
  oidc: fc.record(PARTS.oidc),
  jwt: fc.record(PARTS.jwt),
});

const KEEP = (user) => user;
const userEdit = fc.oneof(
  one(
    KEEP,
    KEEP,
    () => undefined,
    (user) => user && { ...user, enabled: user.enabled === false },
  ),
  one(
    () => undefined,
    (user) => user && { ...user, enabled: false },
    (user) => user && { ...user, password: user.password ? undefined : password },
    (user) => ({ ...user, roles: user?.roles?.length ? [] : ['a'] }),
  ),
);
/** Each gives the keys to change, from the version before and from another. */
const edit = fc.oneof(
  {
    weight: 6,
    arbitrary: fc
      .tuple(userEdit, userEdit, fc.oneof(one(KEEP), userEdit))
      .map((edits) => (old) => ({
        users: Object.fromEntries(NAMES.map((name, at) => [name, edits[at](old.users[name])])),
      })),
  },
  {
    weight: 2,
    arbitrary: fc.nat(5).map((at) => ({ strategies }) => ({
      strategies: strategies.toSpliced(at % strategies.length, 1),
    })),
  },
  one('access', 'strategies', 'usernames').map((name) => (_, other) => ({ [name]: other[name] })),
  ...Object.entries(PARTS).map(([part, keys]) =>
    one(...Object.keys(keys)).map((name) => (old, other) => ({
      [part]: { ...old[part], [name]: other[part][name] },
    })),
  ),
);

test.serial(
  'no edit of users, providers or strategies that lets someone in is proved harmless',
  async (t) => {
    t.timeout(600_000);
    const { changes, gainers } = await stage(t);
    const kinds = new Set();
    await forAll(
      [version, version, edit],
      async (first, other, change) => {
        const texts = [first, { ...first, ...change(first, other) }].map((each) =>
          JSON.stringify(each),
        );
        if (texts[0] === texts[1]) return;
        const [before, after] = texts.map((text) => JSON.parse(text));
        const found = await changes(before, after);
        kinds.add(found[0]?.kind ?? 'none');
        if (found.some(({ kind }) => kind !== 'loses')) return;
        const missed = await gainers(before, after);
        assert.ok(missed.length === 0, `missed ${missed.join(', ')} from\n${texts.join(' to\n')}`);
      },
      120,
    );
    t.deepEqual([...kinds].sort(), ['gains', 'loses', 'none', 'unknown']);
  },
);

test.serial("no edit of one user hides another's gain, however alike they were", async (t) => {
  const { changes } = await stage(t);
  const usual = { roles: ['banned'] };
  const records = [usual, undefined, { ...usual, enabled: false }, { ...usual, password }, {}];
  let gains = 0;
  for (const [strategy, link] of [['jwt', true], ['jwt', 'required'], ['form'], ['key']]) {
    for (const start of records.slice(0, 3)) {
      const of = (ann, bob) => ({
        access: NOT_BANNED,
        strategies: [strategy],
        jwt: { link },
        users: JSON.parse(JSON.stringify({ ann, bob })),
      });
      const mayGain = async (ann, bob) =>
        (await changes(of(start, start), of(ann, bob))).some(({ kind }) => kind !== 'loses');
      for (const bob of records) {
        if (!(await mayGain(start, bob))) continue;
        gains++;
        for (const ann of records)
          t.true(await mayGain(ann, bob), JSON.stringify({ strategy, link, start, ann, bob }));
      }
    }
  }
  t.true(gains > 10);
});
