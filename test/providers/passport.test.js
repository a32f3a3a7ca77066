import { Strategy as SamlStrategy } from '@node-saml/passport-saml';
import test from 'ava';
import { tenantGuard } from 'koa-tenant-guard';
import OAuth2Strategy from 'passport-oauth2';
import { fixture, serve } from '../support/app.js';
import { callbackFor, startMock } from '../support/providers.js';
import { IDP_KEY, samlResponse } from '../support/saml.js';
import { visitor } from '../support/visitor.js';

const START = 'jim.foo.com/auth/own';

async function serveOwn(t, create) {
  const store = fixture({ strategies: ['own', 'basic'] }, { strategies: ['own'] });
  const served = await serve(t, {
    store,
    strategies: { own: { create, interactive: true, label: 'Own' } },
  });
  return { ...served, me: visitor(served.port) };
}

async function serveOAuth(t, options, userOf = (tenant) => tenant.findUser('alice')) {
  const mock = await startMock(t);
  const urls = { authorizationURL: `${mock.issuer}/authorize`, tokenURL: `${mock.issuer}/token` };
  const create = (tenant) =>
    new OAuth2Strategy(
      { ...urls, clientID: 'c', clientSecret: 's', callbackURL: tenant.callbackPath, ...options },
      (access, refresh, profile, done) => userOf(tenant).then((user) => done(null, user), done),
    );
  return { ...(await serveOwn(t, create)), mock };
}

for (const options of [{}, { state: true }, { state: true, pkce: true }]) {
  test.serial(
    `passport-oauth2 with ${JSON.stringify(options)} is tied to its browser, tenant and attempt`,
    async (t) => {
      const { me, port } = await serveOAuth(t, options);
      const first = await callbackFor(me, `${START}?next=/1&code=planted`);
      const second = await callbackFor(me, `${START}?next=/2`);
      t.regex(first, /^http:\/\/jim\.foo\.com\/auth\/own\/callback\?/);
      const victim = visitor(port);
      await victim.send(START);
      t.is(await victim.status(first), 401);
      t.is(await victim.status(first.replace(/&?state=[^&]*/, '')), 401);
      t.is(
        await me.status(first.replace('jim.', 'tim.'), { headers: { cookie: me.cookie() } }),
        401,
      );
      t.is((await me.send(second)).headers.location, '/2');
      t.is((await me.send(first)).headers.location, '/1');
      t.is(await me.status(first), 401);
      t.deepEqual([await me.user(), await victim.user()], ['alice', undefined]);
    },
  );
}

for (const [what, statusCode, body, expected] of [
  ['a stale code', 400, { error: 'invalid_grant' }, 401],
  ['a wrong client secret', 401, { error: 'invalid_client' }, 503],
  ['an outage', 500, {}, 503],
]) {
  test.serial(`passport-oauth2 answers ${what} with ${expected} and the page`, async (t) => {
    const { me, mock } = await serveOAuth(t, {});
    mock.service.on('beforeResponse', (answer) => Object.assign(answer, { statusCode, body }));
    const response = await me.follow(START);
    t.is(response.status, expected);
    t.regex(response.body, /role="alert">\s*Own /);
  });
}

test.serial(
  'a user from findUser is followed, and one that the strategy describes is kept as it was',
  async (t) => {
    const found = await serveOAuth(t, {});
    await found.me.follow(START);
    await found.store.updateUser('jim', 'alice', { roles: [] });
    t.is(await found.me.status('jim.foo.com/admin'), 403);

    const described = await serveOAuth(t, {}, async () => ({ username: 'carol' }));
    await described.me.follow(START);
    t.is(await described.me.status('jim.foo.com/admin'), 403);
    await described.store.updateUser('jim', 'carol', { roles: ['admin'] });
    t.is(
      await described.me.status('jim.foo.com/admin'),
      401,
      "the stored carol's new role is not this one's",
    );
  },
);

for (const [user, expected] of [
  [{ username: 'x', roles: ['admin'] }, 200],
  [{ username: 'x', roles: ['admin'], tenant: 'tim' }, 401],
  [{ username: 'x', roles: ['admin'], enabled: false }, 401],
  [false, 401],
]) {
  test.serial(
    `a strategy with no state that yields ${JSON.stringify(user)} gives ${expected}`,
    async (t) => {
      const { me, port } = await serveOwn(t, () => ({
        authenticate(req) {
          if (!req.query.ticket) return ((req.session.began = true), this.redirect('/elsewhere'));
          return user && req.session.began ? this.success(user) : this.fail();
        },
      }));
      const callback = `${START}/callback?ticket=1`;
      t.is(await me.status(callback), 401);
      await me.send(`${START}?next=/admin`);
      t.is(await visitor(port).status(callback), 401);
      t.is((await me.follow(callback)).status, expected);
    },
  );
}

async function serveSaml(t, more) {
  const options = (tenant) => ({
    entryPoint: 'https://idp.example/sso',
    issuer: tenant.id,
    callbackUrl: `http://${tenant.id}.foo.com${tenant.callbackPath}`,
    idpCert: IDP_KEY,
    wantAuthnResponseSigned: false,
    ...more,
  });
  const verify = (tenant) => (profile, done) =>
    tenant.findUser(profile.nameID).then((user) => done(null, user), done);
  const served = await serveOwn(
    t,
    (tenant) => new SamlStrategy(options(tenant), verify(tenant), verify(tenant)),
  );
  const begin = async (me) => {
    const { location, body } = await me.send(`${START}?next=/admin`);
    return location
      ? new URL(location).searchParams.get('RelayState')
      : /name="RelayState" value="(.*?)"/.exec(body)[1];
  };
  // As a browser sends it from the provider's page: without SameSite=Lax cookies.
  const post = (me, RelayState, xml) =>
    me.follow(`${START}/callback`, {
      form: { RelayState, SAMLResponse: Buffer.from(xml).toString('base64') },
      headers: { origin: 'https://idp.example', 'sec-fetch-site': 'cross-site' },
      jarless: true,
    });
  return { ...served, begin, post };
}

for (const authnRequestBinding of ['HTTP-Redirect', 'HTTP-POST']) {
  test.serial(
    `passport-saml over ${authnRequestBinding} signs in by a cross-site POST, once`,
    async (t) => {
      const { me, begin, post } = await serveSaml(t, { authnRequestBinding });
      const [state, xml] = [await begin(me), samlResponse('alice')];
      t.like(await post(me, state, xml), { status: 200, body: { user: 'alice' } });
      t.is((await post(me, state, xml)).status, 401);
    },
  );
}

test.serial(
  'passport-saml refuses what is forged, unasked for, or posted by another browser',
  async (t) => {
    const { me, port, begin, post } = await serveSaml(t);
    const victim = visitor(port);
    await begin(victim);
    for (const response of [
      await post(me, await begin(me), samlResponse('carol').replace('carol', 'alice')),
      await post(me, await begin(me), samlResponse('alice', 'tim')),
      await post(me, '', samlResponse('alice')),
      await post(victim, await begin(me), samlResponse('alice')),
    ])
      t.is(response.status, 401);
    t.deepEqual([await me.user(), await victim.user()], [undefined, undefined]);
  },
);

test.serial('an interactive strategy needs a name that fits a route', (t) => {
  const own = { create() {}, interactive: true };
  for (const strategies of [{ login: own }, { 'a/b': own }, { own: { ...own, rememberMe: true } }])
    t.throws(() => tenantGuard({ domains: ['foo.com'], store: fixture(), strategies }), {
      code: 'ERR_OPTION',
    });
});
