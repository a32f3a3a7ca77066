import test from 'ava';
import { readCredentials } from '../../dist/accounts/credentials.js';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { serveAccounts, STRONG } from '../support/accounts.js';
import { echo, RULES, serve, user } from '../support/app.js';
import { membersOf } from '../support/members.js';
import {
  enrolPasskey,
  prepare,
  signInWithPasskey,
  softPasskey,
  verifyWithPasskey,
} from '../support/passkeys.js';
import { HTML, TLS, travel, visitor } from '../support/visitor.js';
import { tally, times } from '../support/waiting.js';

const JIM = {
  strategies: ['form', 'passkey', 'basic'],
  hosts: ['jim.example'],
  rules: [{ path: '/strong', access: 'isMultiFactor()' }, ...RULES],
};

/** alice has enrolled `key`, and `me` is her browser. `fresh` gives another. */
async function enrolled(t, jim, options, key = softPasskey()) {
  const served = await serveAccounts(t, { ...JIM, ...jim }, options);
  await served.me.signIn();
  const answer = await enrolPasskey(served.me, key, { fields: { name: '<b>Phone</b>' } });
  t.is(answer.status, 200);
  const fresh = () => visitor(served.port);
  async function halfWay(host) {
    const client = fresh();
    t.regex((await client.signIn('alice', {}, { host })).location, /\/auth\/verify$/);
    return client;
  }
  const stored = async () =>
    readCredentials((await (await membersOf(served.guard)).read('alice')).credentials, 'jim');
  return { ...served, key, answer, fresh, halfWay, stored };
}

const recoveryCodeIn = ({ body }) => /<code>([^<]+)/.exec(body)[1];

for (const algorithm of ['ES256', 'Ed25519', 'RS256']) {
  test(`a passkey of ${algorithm} is a second step, and signs in alone`, async (t) => {
    const { key, fresh, halfWay, events } = await enrolled(t, {}, {}, softPasskey(algorithm));
    const [second, alone] = [await halfWay(), fresh()];
    t.is(await second.status('jim.foo.com/strong'), 401);
    const fields = { next: '/strong' };
    t.is((await verifyWithPasskey(second, key, { fields })).location, 'http://jim.foo.com/strong');
    t.is((await signInWithPasskey(alone, key, { fields })).location, 'http://jim.foo.com/strong');
    for (const client of [second, alone]) t.is(await client.status('jim.foo.com/strong'), 200);
    t.like(events.at(-1), { type: 'signed-in', username: 'alice', strategy: 'passkey' });
  });
}

test('without the strategy a passkey is only a second step, and the sign-in page has no script', async (t) => {
  const { key, fresh, halfWay } = await enrolled(t, { strategies: ['form'] });
  const client = fresh();
  await signInWithPasskey(client, key);
  t.falsy(await client.user());
  const { body, headers } = await client.send('jim.foo.com/auth/login');
  t.notRegex(body + headers['content-security-policy'], /script/);
  t.is((await verifyWithPasskey(await halfWay(), key)).status, 303);
});

test('the strategy implies account, and an app’s own of that name wins', async (t) => {
  const { key, fresh } = await enrolled(t, { account: undefined });
  t.is((await signInWithPasskey(fresh(), key)).status, 303);
  const passkey = () => ({
    authenticate() {
      this.success({ username: 'theirs' });
    },
  });
  const own = await serveAccounts(t, { ...JIM, account: undefined }, { strategies: { passkey } });
  t.is(await own.me.user(), 'theirs');
  t.notRegex((await own.me.send('jim.foo.com/auth/login')).body, /auth\/passkey/);
});

test('the account page lists a passkey by its name as text, and removes it', async (t) => {
  const { me, key, fresh, stored, events } = await enrolled(t);
  t.regex((await me.send('jim.foo.com/auth/account')).body, /&#60;b&#62;Phone/);
  const remove = (id) => me.send('jim.foo.com/auth/account/passkeys/remove', { form: { id } });
  await remove('another');
  t.is((await stored()).factors.passkeys.length, 1);
  await remove(key.id);
  t.deepEqual(await stored(), {});
  t.is(events.at(-1).type, 'factor-removed');
  t.is((await signInWithPasskey(fresh(), key)).status, 401);
});

test('a user has ten passkeys at most, each once, also when they arrive together', async (t) => {
  const { me, key, stored } = await enrolled(t);
  t.is((await enrolPasskey(me, key)).status, 422);
  for (let i = 0; i < 8; i++) t.is((await enrolPasskey(me, softPasskey())).status, 303);
  const requests = await times(3, () => prepare(me, '/account/passkeys', softPasskey().create));
  await Promise.all(requests.map((request) => me.send(...request)));
  t.is((await stored()).factors.passkeys.length, 10);
  t.regex((await enrolPasskey(me, softPasskey())).body, /You can have 10 passkeys/);
});

test('under required, a passkey can be the first factor, and half way nobody adds another', async (t) => {
  const { me, port } = await serveAccounts(t, { ...JIM, account: { secondFactor: 'required' } });
  const other = visitor(port);
  await Promise.all([me.signIn(), other.signIn()]);
  const early = await prepare(other, '/account/passkeys', softPasskey().create);
  t.regex((await me.send('jim.foo.com/auth/verify')).body, /data-passkey="create"/);
  t.truthy(recoveryCodeIn(await enrolPasskey(me, softPasskey())));
  t.is(await me.status('jim.foo.com/strong'), 200);
  t.is(await other.status(...early), 401);
  await other.signIn();
  t.is((await enrolPasskey(other, softPasskey())).status, 401);
});

test('secondFactor: off offers no passkey', async (t) => {
  const { me } = await serveAccounts(t, { ...JIM, account: { secondFactor: 'off' } });
  await me.signIn();
  t.notRegex((await me.send('jim.foo.com/auth/account')).body, /account\/passkeys/);
  const { body } = await me.send('jim.foo.com/auth/account/passkeys/options', { json: {} });
  t.like(body, { user: 'alice', challenge: undefined }, 'the app answers');
});

const UNSOUND = {
  'the parent domain as RP ID': { rpId: 'foo.com' },
  'a sibling’s origin': { origin: 'http://tim.foo.com' },
  'another port': { origin: 'http://jim.foo.com:8443' },
  'a frame': { client: { crossOrigin: true } },
  'another type': { client: { type: 'payment.get' } },
  'a challenge of its own': { client: { challenge: 'A'.repeat(86) } },
  'nobody present': { present: false },
  'cut data': { response: { authenticatorData: 'AAAA' } },
  'data that is no text': { response: { authenticatorData: [] } },
  'client data that is no object': { response: { clientDataJSON: 'bnVsbA' } },
};
const UNSIGNED = {
  'no signature': { response: { signature: '' } },
  'a malformed signature': { response: { signature: 'MAYCAQECAQE' } },
  'another handle': { response: { userHandle: 'A'.repeat(86) } },
};
const NOT_ALONE = {
  'no user verification': { verified: false },
  'no handle': { response: { userHandle: null } },
};
const MALFORMED = ['', 'null', '[]', '{', '{"id":1,"response":{}}', '{"id":"a","response":null}'];

for (const [title, path, method, status, faults] of [
  ['a sign-in', '/passkey', 'get', 401, { ...UNSOUND, ...UNSIGNED, ...NOT_ALONE }],
  ['a second step', '/verify/passkey', 'get', 401, { ...UNSOUND, ...UNSIGNED }],
  ['an enrolment', '/account/passkeys', 'create', 422, UNSOUND],
]) {
  test(`${title} that is unsound or malformed is refused, and spends nothing`, async (t) => {
    const { me, key, fresh, halfWay, stored, problems } = await enrolled(t);
    const client = method === 'create' ? me : path === '/passkey' ? fresh() : await halfWay();
    const respond = (method === 'create' ? softPasskey() : key)[method];
    const url = `jim.foo.com/auth${path}`;
    const { body: options } = await client.send(`${url}/options`, { json: {} });
    const saying = (said) => respond(options, { origin: 'http://jim.foo.com', ...said });
    const post = (credential) => client.status(url, { form: { credential } });
    const before = await stored();
    for (const [fault, said] of Object.entries(faults))
      t.is(await post(saying(said)), status, fault);
    for (const text of MALFORMED) t.is(await post(text), status, text);
    t.is(await client.status(url, { json: { credential: {} } }), status);
    t.deepEqual(await stored(), before);
    t.false(problems.some(({ code }) => code === 'ERR_UNEXPECTED'));
    t.is(await post(saying()), 303);
  });
}

test('another key with the same id and handle is refused', async (t) => {
  const { key, fresh } = await enrolled(t);
  const other = Object.assign(softPasskey(), { id: key.id, handle: key.handle });
  t.is((await signInWithPasskey(fresh(), other)).status, 401);
});

test('one user’s passkey opens nothing of another, whatever handle it names', async (t) => {
  const { key, fresh, halfWay } = await enrolled(t);
  const [carol, hers] = [fresh(), softPasskey()];
  await carol.signIn('carol');
  await enrolPasskey(carol, hers);
  t.is((await verifyWithPasskey(await halfWay(), hers)).status, 401);
  const response = { userHandle: key.handle };
  for (const username of ['', 'carol'])
    t.is((await signInWithPasskey(fresh(), hers, { response, fields: { username } })).status, 401);
  t.false(Buffer.from(key.handle, 'base64url').includes('alice'));
});

test('a security key without a handle or a PIN is a second step, and never more', async (t) => {
  const { me, fresh, halfWay } = await enrolled(t);
  const key = softPasskey();
  await enrolPasskey(me, key, { verified: false });
  const said = { verified: false, response: { userHandle: null } };
  t.is((await verifyWithPasskey(await halfWay(), key, said)).status, 303);
  t.is((await signInWithPasskey(fresh(), key)).status, 401, 'its finder has set a PIN');
});

test('a counter may stay at 0, and otherwise has to rise', async (t) => {
  const { key, fresh } = await enrolled(t);
  const statuses = [];
  for (const counter of [0, 0, 5, 4, 5, 0, 6])
    statuses.push((await signInWithPasskey(fresh(), key, { counter })).status);
  t.deepEqual(statuses, [303, 303, 303, 401, 401, 401, 303]);
});

test('a challenge serves one browser, one purpose and one sign-in, at any server', async (t) => {
  const signIn = { sessions: new MemorySessions() };
  const { key, fresh, halfWay, store } = await enrolled(t, {}, { signIn });
  const { port } = await serve(t, { store, signIn });
  const [client, other] = [fresh(), await halfWay()];
  const [url, request] = await prepare(client, '/passkey', key.get);
  await prepare(other, '/passkey', key.get);
  t.is(await other.status(url, request), 401);
  t.is(await other.status('jim.foo.com/auth/verify/passkey', request), 401);
  t.is(await fresh().status(url, request), 401);
  const headers = { cookie: client.cookie() };
  const post = (port) => fresh().status(url, { ...request, headers, port });
  t.deepEqual(tally(await times(10, () => post(port))), { 303: 1, 401: 9 });
  t.is(await post(), 401);
});

test.serial('a challenge lapses after ten minutes, and so does the right to enrol', async (t) => {
  const { me, key, fresh } = await enrolled(t);
  const client = fresh();
  const request = await prepare(client, '/passkey', key.get);
  travel(t, 601_000);
  t.is(await client.status(...request), 401);
  t.is((await signInWithPasskey(client, key)).status, 303);
  t.regex((await enrolPasskey(me, softPasskey())).location, /again=1/);
});

test('anonymous callers store nothing by asking for challenges', async (t) => {
  const sessions = new MemorySessions();
  const { key, fresh } = await enrolled(t, {}, { signIn: { sessions } });
  const client = fresh();
  const request = await prepare(client, '/passkey', key.get);
  const [add, added] = [sessions.add.bind(sessions), []];
  sessions.add = (...args) => (added.push(args), add(...args));
  await times(120, () => prepare(fresh(), '/passkey', key.get));
  t.true(added.length <= 1, 'the secret may have been renewed');
  t.is(await client.status(...request), 303);
});

test('another host of the tenant says where the passkey works, and takes a recovery code', async (t) => {
  const { key, answer, fresh, halfWay } = await enrolled(t);
  const host = 'jim.example';
  const client = await halfWay(host);
  const { body } = await client.send(`${host}/auth/verify`, { headers: HTML });
  t.regex(body, /work only at jim\.foo\.com/);
  t.notRegex(body, /<script/);
  t.is((await verifyWithPasskey(client, key, { host })).status, 401);
  for (const said of [{}, { rpId: 'jim.foo.com', origin: 'http://jim.foo.com' }])
    t.is((await signInWithPasskey(fresh(), key, { host, ...said })).status, 401);
  t.falsy(await client.user(host));
  await client.send(`${host}/auth/verify`, { form: { code: recoveryCodeIn(answer) } });
  t.is(await client.user(host), 'alice');
});

test('where a proxy drops the port, it is the one of the enrolment, and TLS is required', async (t) => {
  const { port } = await serveAccounts(t, JIM, { trustedProxies: ['127.0.0.1'] });
  const origin = 'https://jim.foo.com:8443';
  const always = {
    ...TLS,
    origin,
    'x-forwarded-for': '203.0.113.9',
    'x-forwarded-host': 'jim.foo.com',
  };
  const [me, key] = [visitor(port, always), softPasskey()];
  await me.signIn();
  t.is((await enrolPasskey(me, key, { origin })).status, 200);
  const from = async (origin) =>
    (await signInWithPasskey(visitor(port, always), key, { origin })).status;
  t.is(await from('https://jim.foo.com:9443'), 401);
  t.is(await from('https://jim.foo.com'), 401);
  t.is(await from('http://jim.foo.com:8443'), 401);
  t.is(await from(origin), 303);
});

test('the operator is told of a proxy that names the wrong port', async (t) => {
  const { me, problems } = await serveAccounts(t, JIM);
  const host = 'jim.foo.com:3000';
  await me.signIn('alice', {}, { host });
  t.is(
    (await enrolPasskey(me, softPasskey(), { host, origin: 'https://jim.foo.com' })).status,
    422,
  );
  t.regex(problems.at(-1).message, /made at "https:\/\/jim.foo.com".*:3000.*trustedProxies/);
});

test('after a new password, a passkey signs in alone only once it has been used with it', async (t) => {
  const { me, key, fresh } = await enrolled(t);
  const spare = softPasskey();
  await enrolPasskey(me, spare);
  await me.send('jim.foo.com/auth/account/password', { form: { current: 'pw', password: STRONG } });
  const client = fresh();
  const { status, body } = await signInWithPasskey(client, key);
  t.is(status, 401);
  t.regex(body, /once with your password/);
  await client.signIn('alice', { password: STRONG });
  await verifyWithPasskey(client, key);
  const alone = fresh();
  t.is((await signInWithPasskey(alone, key)).status, 303);
  await verifyWithPasskey(alone, spare);
  t.is((await signInWithPasskey(fresh(), spare)).status, 401);
});

test('a second step after guard.signIn does not stand for the new password', async (t) => {
  const { me, port, store } = await serveAccounts(t, JIM, {}, (app, guard) =>
    app.use(guard).use(async (ctx) => {
      if (ctx.path === '/public/vouch') await guard.signIn(ctx, 'alice');
      echo(ctx);
    }),
  );
  const [key, client] = [softPasskey(), visitor(port)];
  await me.signIn();
  await enrolPasskey(me, key);
  await store.updateUser('jim', 'alice', { password: '{noop}new' });
  await client.send('jim.foo.com/public/vouch');
  t.is((await verifyWithPasskey(client, key)).status, 303);
  t.is((await signInWithPasskey(visitor(port), key)).status, 401);
});

for (const [title, change] of Object.entries({
  'is disabled': (store) => store.updateUser('jim', 'alice', { enabled: false }),
  'gets a password by a sync': (store) => store.putUser('jim', 'alice', user('new')),
  'loses her password': (store) => store.updateUser('jim', 'alice', { password: null }),
  'is removed and added again': async (store) => {
    await store.deleteUser('jim', 'alice');
    await store.putUser('jim', 'alice', user('pw'));
  },
})) {
  test(`a passkey under way opens nothing once its user ${title}`, async (t) => {
    const { key, fresh, halfWay, store } = await enrolled(t);
    const [second, alone] = [await halfWay(), fresh()];
    const step = await prepare(second, '/verify/passkey', key.get);
    const signIn = await prepare(alone, '/passkey', key.get);
    await change(store);
    t.deepEqual([await second.status(...step), await alone.status(...signIn)], [401, 401]);
  });
}

test('a password that is changed back does not revive the right to sign in alone', async (t) => {
  const { key, fresh, store } = await enrolled(t);
  for (const password of ['{noop}new', '{noop}pw'])
    await store.updateUser('jim', 'alice', { password });
  t.is((await signInWithPasskey(fresh(), key)).status, 401);
});

test('a passkey never waits for the codes’ block, and does not lift it', async (t) => {
  const { key, halfWay, guard } = await enrolled(t);
  const totp = {
    key: 'A'.repeat(32),
    addedAt: 0,
    usedStep: 0,
    wrong: { count: 12, at: Date.now() },
  };
  await (
    await membersOf(guard)
  ).change('alice', (account) => {
    const old = readCredentials(account.credentials, 'jim');
    return { credentials: { ...old, factors: { ...old.factors, totp } } };
  });
  t.is((await verifyWithPasskey(await halfWay(), key)).status, 303);
  const client = await halfWay();
  t.is(await client.status('jim.foo.com/auth/verify', { form: { code: '123456' } }), 429);
});

test('a name that is too long for a handle is typed', async (t) => {
  const username = `${'ü'.repeat(30)}@example.com`;
  const { me, port } = await serveAccounts(t, { ...JIM, users: { [username]: user('pw') } });
  const [key, client] = [softPasskey(), visitor(port)];
  await me.signIn(username);
  await enrolPasskey(me, key);
  await signInWithPasskey(client, key, { fields: { username } });
  t.is(await client.user(), username);
});
