import fs from 'node:fs';
import { deflateRawSync } from 'node:zlib';
import { Strategy as SamlStrategy } from '@node-saml/passport-saml';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { fixture, RULES, serve } from '../support/app.js';
import { folderWith, write } from '../support/files.js';
import { callbackFor, serveProvider } from '../support/providers.js';
import { IDP_KEY, readRequest, samlResponse } from '../support/saml.js';
import { HTML, visitor } from '../support/visitor.js';
import { eventually, tally, times } from '../support/waiting.js';

const START = 'jim.foo.com/auth/own';
const CALLBACK = `${START}/callback`;
const SETTINGS = { idpCert: IDP_KEY, colour: 'red' };

/** Two servers that share their tenants and sessions. */
async function serveTwo(t, create, store = fixture({ strategies: ['own'], settings: SETTINGS })) {
  const strategies = { own: { create, interactive: true } };
  const sessions = new MemorySessions();
  const options = { store, strategies, signIn: { sessions } };
  const [one, two] = [await serve(t, options), await serve(t, options)];
  const told = () => [...one.problems, ...two.problems].map(({ message }) => message).join('\n');
  const change = (more) => store.set('jim', { ...store.getTenant('jim'), ...more });
  return { ...one, two, sessions, told, change, me: visitor(one.port) };
}

const saml =
  (more) =>
  ({ id, settings: { idpCert }, callbackPath, findUser }) => {
    const verify = ({ nameID }, done) => findUser(nameID).then((user) => done(null, user), done);
    const callbackUrl = `http://${id}.foo.com${callbackPath}`;
    const options = { entryPoint: 'https://idp.example/sso', issuer: id, callbackUrl, idpCert };
    return new SamlStrategy(
      { ...options, wantAuthnResponseSigned: false, ...more },
      verify,
      verify,
    );
  };

const begin = async (me) => readRequest(await me.send(`${START}?next=/admin`));
/** As from the provider's page: without SameSite=Lax cookies. */
const posting = (RelayState, xml, more) => ({
  form: { RelayState, SAMLResponse: Buffer.from(xml).toString('base64') },
  jarless: true,
  ...more,
});
const post = async (me, ...answer) => (await me.follow(CALLBACK, posting(...answer))).status;

for (const authnRequestBinding of ['HTTP-Redirect', 'HTTP-POST']) {
  test(`over ${authnRequestBinding}, an assertion works only for the attempt that asked for it`, async (t) => {
    const { me, port, told } = await serveTwo(t, saml({ authnRequestBinding }));
    const thief = visitor(port);
    const { state, id } = await begin(me);
    const xml = samlResponse('alice', 'jim', { request: id });
    t.is(await post(thief, (await begin(thief)).state, xml), 401);
    t.is(await post(me, state, xml), 200);
    const own = await begin(thief);
    t.is(await post(thief, own.state, xml.replace(id, own.id)), 401, 'the unsigned one is changed');
    t.regex(told(), /InResponseTo names another attempt/);
  });
}

test('an assertion that names no request works once, on any server and in any wrapping', async (t) => {
  const { me, two, guard, told } = await serveTwo(t, saml());
  const xml = samlResponse('alice');
  t.is(await post(me, (await begin(me)).state, xml), 200);
  guard.invalidate();
  const thief = visitor(two.port);
  for (const copy of [xml, xml.replace('ID="_r"', 'ID="_s"'), `${xml}\n`])
    t.is(await post(thief, (await begin(thief)).state, copy), 401);
  t.is(told().match(/signed someone in before/g).length, 1);
  const old = samlResponse('alice', 'jim', { age: 24 * 3_600_000 });
  t.is(await post(thief, (await begin(thief)).state, old), 401);
  t.is(await post(me, (await begin(me)).state, samlResponse('alice')), 200);
});

test('of parallel copies of an assertion, one wins', async (t) => {
  const { port, two } = await serveTwo(t, saml());
  const browsers = await times(8, (i) => visitor(i % 2 ? port : two.port));
  const attempts = await Promise.all(browsers.map(begin));
  const xml = samlResponse('alice');
  const statuses = await times(8, (i) => post(browsers[i], attempts[i].state, xml));
  t.deepEqual(tally(statuses), { 200: 1, 401: 7 });
});

test("node-saml's own validateInResponseTo works on another server", async (t) => {
  const { me, two } = await serveTwo(t, saml({ validateInResponseTo: 'always' }));
  const { state, id } = await begin(me);
  const xml = samlResponse('alice', 'jim', { request: id });
  t.is(await post(me, state, xml, { port: two.port }), 200);
});

test('the operator is told of a transient NameID, and the client is not', async (t) => {
  const { me, told } = await serveTwo(t, saml());
  const format = 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient';
  const answer = posting((await begin(me)).state, samlResponse('_8f2c', 'jim', { format }));
  const { status, body } = await me.follow(CALLBACK, answer);
  t.is(status, 401);
  t.notRegex(body, /transient/);
  t.regex(told(), /NameID is transient.*persistent/);
});

const forRecipient = (url) => (xml) =>
  xml.replace('<SubjectConfirmationData', `$& Recipient="${url}"`);
const confirmedBy = (method) => (xml) => xml.replace('cm:bearer', `cm:${method}`);
const validIn = (ms) => (xml) =>
  xml.replace('<Conditions', `$& NotBefore="${new Date(Date.now() + ms).toISOString()}"`);
const OUTSIDE = 'https://gate.example/jim/acs';

for (const [what, edit, refusal, more] of [
  ['for this callback', forRecipient(`https://jim.foo.com:8443/auth/own/callback`)],
  ["for the strategy's callbackUrl", forRecipient(OUTSIDE), undefined, { callbackUrl: OUTSIDE }],
  [
    'for another tenant',
    forRecipient('http://tim.foo.com/auth/own/callback'),
    /Recipient is .*tim/,
  ],
  ['for another app at this host', forRecipient('http://jim.foo.com/wiki/acs'), /Recipient is/],
  ['for the holder of a key', confirmedBy('holder-of-key'), /use the method bearer/],
  ['for a sender who vouches', confirmedBy('sender-vouches'), /use the method bearer/],
  ['from a clock that is ahead', validIn(60_000), /acceptedClockSkewMs/],
  ['from a clock within the skew', validIn(10_000), undefined, { acceptedClockSkewMs: 30_000 }],
  [
    'in an unsigned response',
    undefined,
    /wantAuthnResponseSigned: false/,
    { wantAuthnResponseSigned: true },
  ],
]) {
  test(`an assertion ${what} ${refusal ? 'is 401, and the operator is told why' : 'signs in'}`, async (t) => {
    const { me, told } = await serveTwo(t, saml(more));
    const { state, id } = await begin(me);
    t.is(
      await post(me, state, samlResponse('alice', 'jim', { request: id, edit })),
      refusal ? 401 : 200,
    );
    if (refusal) t.regex(told(), refusal);
  });
}

test('a NameID with the Kelvin sign is not the stored user with a K', async (t) => {
  const users = { Kim: { roles: ['admin'] } };
  const { me } = await serveTwo(
    t,
    saml(),
    fixture({ strategies: ['own'], settings: SETTINGS, users }),
  );
  t.is(await post(me, (await begin(me)).state, samlResponse('\u212aim')), 401);
  t.is(await post(me, (await begin(me)).state, samlResponse('Kim')), 200);
});

test('a LogoutRequest at the callback is refused, and is no outage', async (t) => {
  const { me, told } = await serveTwo(t, saml());
  const xml = '<LogoutRequest ID="_a"><Issuer>idp</Issuer><NameID>alice</NameID></LogoutRequest>';
  const SAMLRequest = deflateRawSync(xml).toString('base64');
  const query = new URLSearchParams({ RelayState: (await begin(me)).state, SAMLRequest });
  t.is(await me.status(`${CALLBACK}?${query}`), 401);
  t.regex(told(), /Single logout is not supported/);
});

test("an outage of an app's strategy is reported once, however many visitors meet it", async (t) => {
  const { me, told } = await serveTwo(t, () => ({
    authenticate() {
      this.error(new Error('no route'));
    },
  }));
  t.deepEqual(tally(await times(5, () => me.status(START))), { 503: 5 });
  t.is(told().match(/strategy own failed: no route/g).length, 1);
});

/** Signs in as a described admin whoever brings a `proof`. */
const vouching = (tenant) => ({
  secret: tenant.settings.idpCert,
  authenticate({ query }) {
    if (!query.proof) return this.redirect('/elsewhere');
    this.success({ username: 'olga', roles: ['admin'], attributes: { mood: query.mood ?? '' } });
  },
});

const JWT = 'eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJvbGdhIn0.c2lnbmF0dXJlA';
const XML = '<ds:SignatureValue>c2lnbmF0dXJlc2lnbmF0dXJl</ds:SignatureValue>';
for (const [what, first, again, expected] of [
  ['a signature', 'proof=9f86d081884c7d659a2feaa0', 'x=1&proof=9f86d081884c7d659a2feaa0', 401],
  ['a JWT', `proof=${JWT}`, `proof=${JWT.replace(/A$/, 'B')}&mood=new`, 401],
  ['signed XML', `proof=${XML}`, `proof=<a/>${XML.replace('dXJl', 'dX%0AJl')}`, 401],
  ['another signature', 'proof=9f86d081884c7d659a2feaa0', 'proof=60303ae22b998861bce3b28f', 303],
  ['no secret', 'proof=olga@jim.example', 'proof=olga@jim.example', 303],
]) {
  test(`in a protocol of the app's own, a second answer with ${what} is ${expected}`, async (t) => {
    const { me, two } = await serveTwo(t, vouching);
    const other = visitor(two.port);
    await Promise.all([me.send(START), other.send(START)]);
    t.is(await me.status(`${CALLBACK}?${first}`), 303);
    t.is(await other.status(`${CALLBACK}?${again}`), expected);
  });
}

for (const [what, act, expected] of [
  ['nothing', () => {}, 200],
  ['endSessions for its user', ({ guard }) => guard.endSessions('jim', 'alice'), 401],
  ['endSessions for all', ({ two }) => two.guard.endSessions('jim'), 401],
  ['another certificate', ({ change }) => change({ settings: { idpCert: 'other' } }), 401],
  [
    'the tenant being deleted and made again',
    async ({ store }) => {
      const definition = store.getTenant('jim');
      await store.deleteTenant('jim');
      store.set('jim', definition);
    },
    401,
  ],
]) {
  test(`a ticket that is held during ${what} gives ${expected}`, async (t) => {
    const served = await serveTwo(t, saml());
    const { me } = served;
    const answer = posting((await begin(me)).state, samlResponse('alice'));
    const { location } = await me.send(CALLBACK, answer);
    await act(served);
    t.is((await me.follow(location)).status, expected);
  });
}

test('a held ticket stays revoked though the session store failed at the time', async (t) => {
  const { me, store, sessions } = await serveTwo(t, saml());
  const answer = posting((await begin(me)).state, samlResponse('alice'));
  const { location } = await me.send(CALLBACK, answer);
  sessions.remove = () => Promise.reject(new Error('down'));
  for (const enabled of [false, true]) await store.updateUser('jim', 'alice', { enabled });
  delete sessions.remove;
  t.is(await me.status(location), 401);
});

test("a held ticket ends with the provider's logout", async (t) => {
  const { me, mock, definition } = await serveProvider(t);
  const form = Object.fromEntries(new URL(await callbackFor(me)).searchParams);
  const { location } = await me.send('jim.foo.com/auth/oidc/callback', { form, jarless: true });
  const logout_token = await mock.token({
    aud: definition.oidc.clientId,
    events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
  });
  t.is(await me.status('jim.foo.com/auth/oidc/logout', { form: { logout_token } }), 200);
  t.is(await me.status(location), 401);
});

test('a session outlives a change to settings that its strategy did not read', async (t) => {
  const { me, change } = await serveTwo(t, vouching);
  await me.send(START);
  await me.send(`${CALLBACK}?proof=1`);
  change({ settings: { ...SETTINGS, colour: 'blue' } });
  t.is(await me.user(), 'olga');
  change({ settings: { idpCert: 'other' } });
  t.is(await me.user(), undefined);
});

test('a folder that is made again at once, with other settings, inherits no session', async (t) => {
  const file = (idpCert) => ({
    'jim/tenant.yaml': JSON.stringify({ rules: RULES, strategies: ['own'], settings: { idpCert } }),
  });
  const folder = folderWith(t, file('old'));
  const { me } = await serveTwo(t, vouching, directoryStore(folder));
  await me.send(START);
  t.is((await me.follow(`${CALLBACK}?proof=1`)).body.user, 'olga');
  fs.rmSync(`${folder}/jim`, { recursive: true });
  write(folder, file('new'));
  await eventually(t, () => me.user(), undefined);
});

test('a callback that Back repeats leads into the app, for someone who is signed in', async (t) => {
  const { port } = await serveTwo(t, saml());
  const me = visitor(port, HTML);
  const answer = [(await begin(me)).state, samlResponse('alice')];
  t.deepEqual([await post(me, ...answer), await post(me, ...answer)], [200, 200]);
  await me.send('jim.foo.com/auth/logout', { form: {} });
  t.is(await post(me, ...answer), 401);
});

test('two tabs that begin with no cookie both arrive, and no other browser does', async (t) => {
  const { me, port } = await serveProvider(t);
  const callbacks = [];
  for (const next of ['/1', '/2']) {
    const { location } = await me.send(`jim.foo.com/auth/oidc?next=${next}`, { jarless: true });
    callbacks.push((await me.send(location)).location);
  }
  const other = visitor(port);
  await other.send('jim.foo.com/auth/oidc');
  t.is(await other.status(callbacks[0]), 401);
  t.is((await me.send(callbacks[0])).headers.location, '/1');
  t.is((await me.send(callbacks[1])).headers.location, '/2');
});
