import test from 'ava';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { encrypt, generateKey, parseKey } from '../../dist/accounts/secrets.js';
import { fixture, RULES, serve, user } from '../support/app.js';
import { callbackFor, CLIENT, serveProvider, startOidcProvider } from '../support/providers.js';
import { HTML, travel, visitor } from '../support/visitor.js';
import { eventually, gate, tally, times } from '../support/waiting.js';

const START = 'jim.foo.com/auth/oidc';
const roles = { claim: 'groups', map: { ops: ['admin'] }, default: ['user'] };
const LOGOUT = { 'http://schemas.openid.net/event/backchannel-logout': {} };

test.serial(
  'oidc-provider signs in, with PKCE, state, nonce and userinfo, and signs out by the back channel',
  async (t) => {
    const { issuer, sign } = await startOidcProvider(
      t,
      'http://jim.foo.com/auth/oidc/callback',
      (sub) => ({
        email: `${sub}@jim.example`,
        email_verified: true,
        groups: ['ops', 'admin'],
      }),
    );
    const key = generateKey();
    const clientSecret = encrypt(CLIENT.clientSecret, 'jim', parseKey(key));
    const oidc = {
      issuer,
      ...CLIENT,
      clientSecret,
      label: 'Company <login>',
      scopes: ['email', 'groups'],
      username: 'email',
      roles,
    };
    const options = {
      store: fixture({ strategies: ['oidc'], oidc }),
      secretKeys: [key],
      providerNetworks: ['127.0.0.1'],
    };
    const { port, decisions } = await serve(t, options, (app, guard) =>
      app.use(guard).use((ctx) => (ctx.body = ctx.state)),
    );
    const me = visitor(port);

    const page = await me.follow('jim.foo.com/admin', { headers: HTML });
    t.regex(page.body, /href="\/auth\/oidc\?next=%2Fadmin"\s*>Company &#60;login&#62;/);
    t.notRegex(page.body, /<form/);
    const { location } = await me.send(`${START}?next=/admin`);
    for (const name of ['state', 'nonce', 'code_challenge'])
      t.true(new URL(location).searchParams.has(name));
    let response = await me.follow(location);
    for (const form of [{ prompt: 'login', login: 'ann', password: 'any' }, { prompt: 'consent' }])
      response = await me.follow(/action="(.*?)"/.exec(response.body)[1], { form });
    t.like(response.body.user, { username: 'ann@jim.example', roles: ['admin', 'user'] });
    t.notRegex(JSON.stringify([response.body, decisions]), /a secret of|\{aes\}/);

    const logOut = async (claims) =>
      visitor(port).status('jim.foo.com/auth/oidc/logout', {
        form: {
          logout_token: await sign({ aud: CLIENT.clientId, events: LOGOUT, sub: 'ann', ...claims }),
        },
      });
    for (const bad of [{ aud: 'other' }, { events: undefined }, { nonce: 'n' }, { sub: undefined }])
      t.is(await logOut(bad), 400);
    t.is(await logOut({ sub: 'bob' }), 200);
    t.is(await me.status('jim.foo.com/admin'), 200);
    t.is(await logOut(), 200);
    t.is(await me.status('jim.foo.com/admin'), 401);
  },
);

test.serial("a logout token with a sid ends only that session of the provider's", async (t) => {
  const { mock, me, port } = await serveProvider(t);
  const other = visitor(port);
  for (const [sid, each] of [
    ['one', me],
    ['two', other],
  ]) {
    mock.claims = { sid };
    await each.follow(START);
  }
  const token = await mock.token({
    aud: CLIENT.clientId,
    events: LOGOUT,
    sid: 'one',
    sub: undefined,
  });
  t.is(
    await visitor(port).status('jim.foo.com/auth/oidc/logout', { form: { logout_token: token } }),
    200,
  );
  t.deepEqual([await me.user(), await other.user()], [undefined, 'ann']);
});

test.serial(
  'two tabs finish in either order, after 50 unfinished attempts and with 150 long groups',
  async (t) => {
    const { me, mock } = await serveProvider(t, { roles });
    mock.claims = {
      groups: [...Array.from({ length: 150 }, (_, i) => `${'g'.repeat(60)}${i}`), 'ops'],
    };
    for (let i = 0; i < 50; i++) await me.send(START);
    const first = await callbackFor(me, `${START}?next=/admin/1`);
    const second = await callbackFor(me, `${START}?next=/admin/2`);
    t.is((await me.send(second)).headers.location, '/admin/2');
    t.is((await me.send(first)).headers.location, '/admin/1');
    t.is(await me.status('jim.foo.com/admin'), 200);
    t.true(me.cookie().length < 150);
  },
);

test.serial('a callback works once, in its own browser, at its own tenant', async (t) => {
  const { me, port } = await serveProvider(t);
  const callback = await callbackFor(me);
  const [stranger, busy] = [visitor(port), visitor(port)];
  await busy.send(START);
  const headers = { cookie: me.cookie() };
  for (const response of [
    await stranger.send(callback),
    await busy.send(callback),
    await stranger.send(callback.replace('jim.foo', 'tim.foo'), { headers }),
    await me.send(callback.replace(/&?state=[^&]*/, '')),
  ]) {
    t.like(response, { status: 401, headers: { 'set-cookie': undefined } });
    t.regex(response.body, /has expired, or was begun in another browser/);
  }
  t.deepEqual(tally(await times(3, () => stranger.status(callback, { headers }))), {
    303: 1,
    401: 2,
  });
});

test.serial('an attempt lasts ten minutes', async (t) => {
  const { me } = await serveProvider(t);
  const callback = await callbackFor(me);
  travel(t, 601_000);
  t.is(await me.status(callback), 401);
});

test.serial(
  "one client's attempts are bounded, and push out no session and nobody else's attempt",
  async (t) => {
    const sessions = new MemorySessions();
    const { me, port, mock } = await serveProvider(t, {}, {}, { signIn: { sessions } });
    await me.signIn();
    const callback = await callbackFor(me);
    const flooder = visitor(port, { 'x-forwarded-for': '203.0.113.9' });
    for (let i = 0; i < 130; i++) await flooder.send(START, { jarless: true });
    t.is(sessions.records.size, 102);
    t.is(mock.requests.filter((path) => path.includes('well-known')).length, 1);
    t.is(await me.user(), 'alice');
    t.is(await me.status(callback), 303);
  },
);

for (const [what, settings, claims, message, userinfo = {}] of [
  [
    'a required claim is absent',
    { require: { hd: 'jim.example' } },
    {},
    /claim &#34;hd&#34; is missing/,
  ],
  [
    'it names another directory',
    { require: { tid: 'ours' } },
    { tid: 'theirs' },
    /lacks the required value/,
  ],
  [
    'the address is unverified',
    { username: 'email' },
    { email: 'a@jim.example', email_verified: 'false' },
    /not verified/,
  ],
  [
    'a required address is unverified',
    { require: { email: 'a@jim.example' } },
    { email: 'a@jim.example' },
    /not verified/,
  ],
  [
    'only another address is verified',
    { username: 'email' },
    { email: 'a@jim.example' },
    /not verified/,
    { email: 'b@e.test', email_verified: true },
  ],
  [
    'groups are left out',
    { roles },
    { _claim_names: { groups: 'src1' } },
    /left the claim &#34;groups&#34; out/,
  ],
  ['the name is no name', {}, { sub: 'a\nb' }, /is no user name/],
  ['the stored user is disabled', {}, { sub: 'dave' }, /did not sign you in/],
  ['the nonce is wrong', {}, { nonce: 'other' }, /did not sign you in/],
  ['the audience is wrong', {}, { aud: 'other' }, /did not sign you in/],
  ['the issuer is wrong', {}, { iss: 'https://e.test' }, /did not sign you in/],
  ['the token has expired', {}, { exp: 1 }, /did not sign you in/],
]) {
  test.serial(`a sign-in is refused where ${what}`, async (t) => {
    const { me, mock } = await serveProvider(t, settings, { users: { dave: { enabled: false } } });
    Object.assign(mock, { claims, userinfo });
    const { status, body } = await me.send(await callbackFor(me));
    t.is(status, 401);
    t.regex(body, message);
    t.is(await me.user(), undefined);
  });
}

test.serial('an ID token with a forged signature is refused', async (t) => {
  const { me, mock, problems } = await serveProvider(t);
  mock.service.on(
    'beforeResponse',
    ({ body }) => (body.id_token = `${body.id_token.slice(0, -8)}AAAAAAAA`),
  );
  t.is(await me.status(await callbackFor(me)), 401);
  t.regex(problems.at(-1).message, /signature/);
});

test.serial(
  "a refusal or a stale code is 401, and none of the provider's words reach the page or the log",
  async (t) => {
    const { me, mock, problems } = await serveProvider(t);
    const markup = encodeURIComponent('<b>\x1b[2J');
    const responses = [];
    for (const error of ['access_denied', markup])
      responses.push(
        await me.send(
          (await callbackFor(me)).replace(
            /code=[^&]*/,
            `error=${error}&error_description=${markup}`,
          ),
        ),
      );
    mock.service.once('beforeResponse', (answer) =>
      Object.assign(answer, {
        statusCode: 400,
        body: { error: 'invalid_grant', error_description: '<b>' },
      }),
    );
    responses.push(await me.send(await callbackFor(me)));
    t.deepEqual(
      responses.map(({ status }) => status),
      [401, 401, 401],
    );
    t.notRegex(JSON.stringify([responses, problems.map(({ message }) => message)]), /<b>|2J/);
  },
);

test.serial(
  'a session follows roles.map and linked users, and ends when the terms change',
  async (t) => {
    const { me, mock, change, definition, store } = await serveProvider(t, {
      roles: { ...roles, claim: 'realm.roles' },
    });
    const edit = (more) => change({ oidc: { ...definition.oidc, ...more } });
    const admin = () => me.status('jim.foo.com/admin');
    mock.claims = { sub: 'alice', realm: { roles: ['admin', 'dev'] } };
    await me.follow(START);
    t.is(await admin(), 403, 'neither an unmapped value nor the stored alice gives a role');
    edit({ roles: { claim: 'realm.roles', map: { dev: 'admin' } } });
    t.is(await admin(), 200);
    edit({ link: true, label: 'New' });
    t.is(await admin(), 200);
    await store.updateUser('jim', 'alice', { roles: [] });
    t.is(await admin(), 403);

    for (const more of [
      { clientId: 'other' },
      { require: { sub: 'alice' } },
      { issuer: 'https://login.example' },
    ]) {
      edit({});
      await me.follow(START);
      t.is(await me.user(), 'alice');
      edit(more);
      edit({});
      t.is(await me.user(), undefined, JSON.stringify(more));
    }
    await me.follow(START);
    await store.updateUser('jim', 'alice', { enabled: false });
    t.is(await me.user(), undefined);
  },
);

test.serial('an attempt that begins on one server finishes on another', async (t) => {
  const signIn = { sessions: new MemorySessions() };
  const { me, store } = await serveProvider(t, {}, {}, { signIn });
  const { port } = await serve(t, { store, signIn, providerNetworks: ['loopback'] });
  t.is(await me.status(await callbackFor(me), { port }), 303);
  t.is(await me.user(), 'ann');
});

test.serial('explain maps claims to a user and roles, with no connection', async (t) => {
  const issuer = 'https://login.microsoftonline.com/common/v2.0';
  const oidc = { issuer, clientId: 'x', require: { tid: 'ours' }, roles, link: true };
  const store = fixture({
    rules: RULES,
    strategies: ['oidc'],
    oidc,
    users: { ann: user('x', 'extra') },
  });
  const { guard } = await serve(t, { store });
  const explain = (claims) => guard.explain({ url: 'jim.foo.com/admin', claims });
  t.like(await explain({ sub: 'ann', tid: 'ours', groups: ['ops'] }), {
    allowed: true,
    username: 'ann',
    roles: ['admin', 'user', 'extra'],
  });
  t.like(await explain({ sub: 'ann', tid: 'theirs', groups: ['ops'] }), {
    status: 401,
    why: 'the claim "tid" is missing, or lacks the required value',
  });
});

test.serial(
  "codes that the provider rejects count against their sender, and cannot use up the tenant's calls",
  async (t) => {
    const { me, mock, problems } = await serveProvider(t);
    mock.handlers = {
      '/token': (req, res) =>
        res
          .writeHead(400, { 'content-type': 'application/json' })
          .end('{"error":"invalid_request"}'),
    };
    const answers = [];
    for (let i = 0; i < 101; i++) answers.push((await me.send(await callbackFor(me))).status);
    t.deepEqual(tally(answers), { 429: 1, 503: 100 });
    t.regex(problems.at(-1).message, /invalid_request/);
  },
);

for (const [what, method, path, request] of [
  ['attempts', 'add', '/auth/oidc', {}],
  ['callbacks', 'get', '/auth/oidc/callback?state=x', {}],
  [
    'sign-outs',
    'remove',
    '/auth/logout',
    { method: 'POST', headers: { cookie: `tenant-guard=${'A'.repeat(43)}` } },
  ],
]) {
  test.serial(
    `a flood of ${what} at one tenant has two calls in the session store at most`,
    async (t) => {
      const [sessions, slow] = [new MemorySessions(), gate()];
      const calls = { held: 0, isHolding: true };
      const call = sessions[method].bind(sessions);
      sessions[method] = async (...args) => {
        if (calls.isHolding) await (calls.held++, slow.pass());
        return call(...args);
      };
      const { status, decisions, me } = await serveProvider(t, {}, {}, { signIn: { sessions } });
      const flood = times(260, () => status(`tim.foo.com${path}`, request));
      await eventually(t, () => decisions.length >= 2, true);
      t.is(calls.held, 2);
      calls.isHolding = false;
      t.is((await me.send(START)).status, 302);
      slow.open();
      t.true((await flood).includes(503));
    },
  );
}
