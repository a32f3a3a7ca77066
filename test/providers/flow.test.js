import dns from 'node:dns/promises';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import test from 'ava';
import { decodeJwt, SignJWT } from 'jose';
import { ProviderCalls } from '../../dist/authentication/provider/provider-calls.js';
import { BUILT_IN_NETWORKS, parseRanges } from '../../dist/request/ranges.js';
import { callbackFor, CLIENT, serveProvider, startMock, toldIn } from '../support/providers.js';

const START = 'jim.foo.com/auth/oidc';
const DISCOVERY = '/.well-known/openid-configuration';
const roles = { claim: 'realm.roles', map: { ops: ['admin'] } };
const json =
  (body, status = 200, headers) =>
  (req, res) =>
    res
      .writeHead(status, { 'content-type': 'application/json', ...headers })
      .end(JSON.stringify(body));

function serveOidc(t, oidc) {
  return serveProvider(t).then((served) => {
    served.change({ oidc: { ...served.definition.oidc, ...oidc } });
    return served;
  });
}

function documentOf({ issuer }, more) {
  const endpoints = {
    authorization_endpoint: '/authorize',
    token_endpoint: '/token',
    jwks_uri: '/jwks',
  };
  const urls = Object.entries(endpoints).map(([key, path]) => [key, issuer + path]);
  return json({ issuer, ...Object.fromEntries(urls), ...more });
}

const BOTH = ['client_secret_basic', 'client_secret_post'];
for (const [listed, clientAuth, used, other] of [
  [BOTH, undefined, 'post', 'basic'],
  [BOTH, 'basic', 'basic', 'post'],
  [undefined, undefined, 'basic', 'post'],
  [['client_secret_basic'], 'post', 'post', 'basic'],
]) {
  test.serial(
    `with ${listed} listed and clientAuth ${clientAuth}, the secret goes by ${used}`,
    async (t) => {
      const { me, mock, problems } = await serveOidc(t, {
        clientAuth,
        clientSecret: 'a-b_c.d~ +%:é',
      });
      const sent = {};
      mock.handlers = {
        [DISCOVERY]: documentOf(mock, { token_endpoint_auth_methods_supported: listed }),
        async '/token'(req, res) {
          const post = new URLSearchParams(await text(req)).get('client_secret');
          if (post) sent.post = post;
          if (req.headers.authorization) sent.basic = atob(req.headers.authorization.slice(6));
          json(
            { error: 'invalid_client' },
            401,
            used === 'basic' && { 'www-authenticate': 'Basic realm="x"' },
          )(req, res);
        },
      };
      const { status, body } = await me.follow(START);
      const expected = { post: 'a-b_c.d~ +%:é', basic: 'jim-shop:a-b_c.d~+%2B%25%3A%C3%A9' };
      t.deepEqual([status, sent], [503, { [used]: expected[used] }]);
      t.regex(problems.at(-1).message, new RegExp(`write clientAuth: ${other}`));
      t.notRegex(body, /clientAuth/);
    },
  );
}

test.serial('params go to the provider, and its answer may come as a form', async (t) => {
  const params = { prompt: 'select_account', audience: 'a&b', response_mode: 'form_post' };
  const { me } = await serveOidc(t, { params });
  const { location } = await me.send(`${START}?prompt=none`);
  t.like(Object.fromEntries(new URL(location).searchParams), { ...params, response_type: 'code' });
  const callback = new URL((await me.send(location)).location);
  await me.follow(callback.origin + callback.pathname, {
    form: callback.searchParams,
    jarless: true,
  });
  t.is(await me.user(), 'ann');
});

test.serial(
  'userinfo fills in a claim whose parent the ID token has, and replaces none',
  async (t) => {
    const { me, mock } = await serveOidc(t, { roles, require: { 'realm.id': 'ours' } });
    mock.claims = { realm: { id: 'ours' } };
    mock.userinfo = { realm: { id: 'theirs', roles: ['ops'] } };
    await me.follow(START);
    t.is(await me.status('jim.foo.com/admin'), 200);
  },
);

for (const [what, answer] of [
  ['with a challenge', json({}, 401, { 'www-authenticate': 'Bearer error="invalid_token"' })],
  ['plainly', json({}, 403)],
]) {
  test.serial(
    `where userinfo refuses ${what}, the operator is told of the key that turns it off`,
    async (t) => {
      const { me, mock, problems, change, definition } = await serveOidc(t, { roles });
      mock.handlers = { '/userinfo': answer };
      t.is((await me.follow(START)).status, 503);
      t.regex(
        problems.at(-1).message,
        /userinfo was asked for the claim "realm.roles".*userinfo: false/,
      );
      t.notRegex(problems.at(-1).message, /secret/i);
      change({ oidc: { ...definition.oidc, roles, userinfo: false } });
      mock.requests.length = 0;
      t.is((await me.follow(START)).body.user, 'ann');
      t.false(mock.requests.includes('/userinfo'));
    },
  );
}

test.serial(
  'a name is taken from userinfo, but nobody is refused for the lack of one',
  async (t) => {
    const { me, mock, problems } = await serveProvider(t);
    mock.userinfo = { name: 'Ann Example' };
    await me.follow(START);
    t.regex((await me.send('jim.foo.com/auth/login')).body, /Ann Example/);
    mock.handlers = { '/userinfo': json({}, 401) };
    t.deepEqual([await me.status(await callbackFor(me)), toldIn(problems)], [303, []]);
  },
);

for (const [what, listed] of [
  ['lists', ['RS256', 'HS512']],
  ['does not list', ['RS256']],
]) {
  test.serial(
    `an HS512 ID token is refused with the remedy, where the provider ${what} that`,
    async (t) => {
      const { me, mock, problems } = await serveProvider(t);
      mock.handlers = {
        [DISCOVERY]: documentOf(mock, { id_token_signing_alg_values_supported: listed }),
      };
      const { location } = await me.send(START);
      const nonce = new URL(location).searchParams.get('nonce');
      const claims = decodeJwt(await mock.token({ aud: CLIENT.clientId, nonce }));
      const id_token = await new SignJWT(claims)
        .setProtectedHeader({ alg: 'HS512' })
        .sign(Buffer.alloc(64));
      mock.handlers['/token'] = json({ id_token, access_token: 'x', token_type: 'Bearer' });
      t.is((await me.follow(location)).status, 401);
      t.regex(problems.at(-1).message, /"HS512".*signing key with RS256/);
    },
  );
}

for (const [claims, told] of [
  [
    { iss: 'https://sts.example/1/' },
    /it is "https:\/\/sts.example\/1\/", and the key issuer stands for "http:\/\/127/,
  ],
  [{ aud: 'other' }, /it is "other", and the key clientId stands for "jim-shop"/],
]) {
  test.serial(
    `for an ID token with ${JSON.stringify(claims)}, the operator is told both values`,
    async (t) => {
      const { me, mock, problems } = await serveProvider(t);
      mock.claims = claims;
      t.is((await me.follow(START)).status, 401);
      t.regex(problems.at(-1).message, told);
    },
  );
}

test.serial('where discovery names another issuer, the operator is told both, once', async (t) => {
  const { me, mock, problems } = await serveProvider(t);
  mock.handlers = { [DISCOVERY]: json({ issuer: 'https://login.example/' }) };
  const headers = { authorization: `Bearer ${await mock.token()}` };
  for (let i = 0; i < 5; i++)
    t.deepEqual([await me.status(START), await me.user(undefined, { headers })], [503, 503]);
  t.is(toldIn(problems).length, 2);
  for (const message of toldIn(problems))
    t.regex(message, /says "https:\/\/login.example\/", and the key issuer says "http:\/\/127/);
});

test.serial('made-up callbacks cause few reports, and hide no other cause', async (t) => {
  const { me, problems } = await serveProvider(t);
  const answer = async (error) =>
    me.status((await callbackFor(me)).replace(/code=[^&]*/, `error=${error}`));
  for (let i = 0; i < 10; i++) t.is(await answer(`made_up_${i}`), 401);
  t.is(toldIn(problems).length, 3);
  await answer('invalid_scope');
  t.regex(problems.at(-1).message, /invalid_scope.*Check scopes/);
});

test.serial('every call has a User-Agent and an Accept', async (t) => {
  const { me, mock } = await serveProvider(t);
  const paths = [DISCOVERY, '/token', '/jwks', '/userinfo'];
  const seen = [];
  const watch = (req, res) => {
    if (req.headers['user-agent'] && /json/.test(req.headers.accept)) seen.push(req.url);
    mock.service.requestHandler(req, res);
  };
  mock.handlers = Object.fromEntries(paths.map((path) => [path, watch]));
  await me.follow(START);
  t.deepEqual(seen, paths);
});

test.serial("signOut goes on to the provider, and only for the provider's sessions", async (t) => {
  const { me, mock } = await serveOidc(t, { signOut: true });
  const signOut = (request) => me.send('jim.foo.com/auth/logout', request ?? { form: {} });
  await me.follow(START);
  const cookie = me.cookie();
  const { status, location } = await signOut();
  const { id_token_hint: hint, ...query } = Object.fromEntries(new URL(location).searchParams);
  t.deepEqual([status, location.split('?')[0]], [303, `${mock.issuer}/endsession`]);
  t.deepEqual(query, {
    client_id: 'jim-shop',
    post_logout_redirect_uri: 'http://jim.foo.com/auth/login',
  });
  t.is(decodeJwt(hint).sub, 'ann');
  t.is(await me.user(undefined, { headers: { cookie } }), undefined);

  await me.follow(START);
  const byScript = await signOut({ json: {} });
  t.deepEqual(
    [byScript.status, byScript.location.split('?')[0]],
    [204, `${mock.issuer}/endsession`],
  );
  await me.signIn();
  t.is((await signOut()).headers.location, '/auth/login');
});

test.serial(
  'where the provider has no way to sign out, signOut still ends the session here',
  async (t) => {
    const { me, mock, problems } = await serveOidc(t, { signOut: true });
    mock.handlers = { [DISCOVERY]: documentOf(mock) };
    await me.follow(START);
    t.is((await me.send('jim.foo.com/auth/logout', { form: {} })).headers.location, '/auth/login');
    t.is(await me.user(), undefined);
    t.regex(problems.at(-1).message, /no end_session_endpoint. Remove signOut/);
  },
);

test.serial(
  "calls try a second address only while the app's settings of node:net say so",
  async (t) => {
    const { port } = new URL((await startMock(t)).issuer);
    const { lookup } = dns;
    // The mock's port is closed at the first address.
    dns.lookup = async () => ['127.0.0.2', '127.0.0.1'].map((address) => ({ address, family: 4 }));
    syncBuiltinESMExports();
    t.teardown(() => {
      dns.lookup = lookup;
      syncBuiltinESMExports();
      net.setDefaultAutoSelectFamily(true);
    });
    const calls = new ProviderCalls(parseRanges('loopback', BUILT_IN_NETWORKS));
    const call = () => calls.fetch(`http://a.localhost:${port}/jwks`);
    t.is((await call()).status, 200);
    net.setDefaultAutoSelectFamily(false);
    await t.throwsAsync(call(), { message: /ECONNREFUSED/ });
  },
);
