import test from 'ava';
import { readCredentials } from '../../dist/accounts/credentials.js';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { serveAccounts } from '../support/accounts.js';
import {
  codeAt,
  enrol,
  JIM,
  keyIn,
  nextCode,
  recoveryCodesIn,
  serveEnrolled,
  verify,
  wrongCode,
} from '../support/factors.js';
import { membersOf } from '../support/members.js';
import { HTML, travel, visitor } from '../support/visitor.js';
import { tally, times } from '../support/waiting.js';

const TOTP = `${JIM}/auth/account/totp`;
const RENEW = `${JIM}/auth/account/recovery-codes`;
const REQUIRED = { account: { secondFactor: 'required' } };
const stored = async (store) =>
  readCredentials((await store.getUser('jim', 'alice')).credentials, 'jim');

async function signedIn(port) {
  const client = visitor(port);
  await client.signIn();
  return client;
}

test('a first factor gives ten recovery codes, renews the cookie and ends other sessions', async (t) => {
  const { me, port, store, events, mails } = await serveAccounts(t);
  await me.signIn();
  const [other, cookie] = [await signedIn(port), me.cookie()];
  const { response, recovery } = await enrol(me);
  t.like(response, { status: 200, headers: { 'cache-control': 'no-store' } });
  t.is(new Set(recovery).size, 10);
  t.is(await me.user(), 'alice');
  t.is(await me.user(JIM, { headers: { cookie } }), undefined);
  t.false(JSON.stringify(await stored(store)).includes(recovery[0].slice(0, 9)));
  t.like(
    events.find(({ type }) => type === 'factor-added'),
    { username: 'alice' },
  );
  t.like(mails, [{ to: 'alice@example.com', subject: 'A second factor was added at jim' }]);

  await me.send(`${TOTP}/remove`, { form: {} });
  t.is(await other.user(), undefined);
});

test('a session keeps one pending key, which no other session can use', async (t) => {
  const sessions = new MemorySessions();
  const added = [];
  const add = sessions.add.bind(sessions);
  sessions.add = (key, record, limits) => (added.push(record.kind), add(key, record, limits));
  const { me, port, store } = await serveAccounts(t, {}, { signIn: { sessions } });
  await me.signIn();
  const key = keyIn((await me.send(TOTP)).body);
  for (let i = 0; i < 3; i++) t.is(keyIn((await me.send(TOTP)).body), key);
  t.deepEqual(added, ['session', 'attempt']);

  const other = await signedIn(port);
  t.is(await other.status(TOTP, { form: { code: codeAt(key), key, secret: key } }), 422);
  const refused = await me.send(TOTP, { form: { code: wrongCode(key) } });
  t.deepEqual([refused.status, keyIn(refused.body)], [401, key]);
  t.deepEqual(await stored(store), {});
  t.is((await me.send(TOTP, { json: { code: codeAt(key) } })).body.recoveryCodes.length, 10);
});

test('the code that enrolled is spent', async (t) => {
  const { me, port } = await serveAccounts(t);
  await me.signIn();
  const code = codeAt(keyIn((await me.send(TOTP)).body));
  await me.send(TOTP, { form: { code } });
  t.is((await verify(await signedIn(port), code)).status, 401);
});

test('a new app replaces the old one, and the recovery codes stay', async (t) => {
  const { me, port, key, recovery } = await serveEnrolled(t);
  const second = await enrol(me);
  t.is(second.response.status, 303);
  t.is((await verify(await signedIn(port), nextCode(key))).status, 401);
  for (const code of [nextCode(second.key), recovery[0]])
    t.is((await verify(await signedIn(port), code)).status, 303);
});

test('new recovery codes void the old ones', async (t) => {
  const { me, port, recovery, mails } = await serveEnrolled(t);
  const [fresh] = recoveryCodesIn((await me.send(RENEW, { form: {} })).body);
  const other = await signedIn(port);
  t.is((await verify(other, recovery[0])).status, 401);
  t.is((await verify(other, fresh)).status, 303);
  t.regex((await me.send(`${JIM}/auth/account`)).body, /9 left/);
  t.deepEqual(
    mails.slice(1).map(({ subject }) => subject),
    ['New recovery codes at jim', 'A recovery code was used at jim'],
  );
});

test('the last factor takes the recovery codes with it', async (t) => {
  const { me, port, store, events, mails } = await serveEnrolled(t);
  t.is(await me.status(`${TOTP}/remove`, { form: {} }), 303);
  t.is(await me.status(RENEW, { form: {} }), 303);
  t.deepEqual(await stored(store), {});
  t.is(events.at(-1).type, 'factor-removed');
  t.regex(mails.at(-1).subject, /removed/);
  t.is(await (await signedIn(port)).user(), 'alice');
});

test('under required, a password leads to enrolment and on to next, and the last factor stays', async (t) => {
  const { me, store, events } = await serveAccounts(t, REQUIRED);
  const offer = await me.send((await me.signIn('alice', { next: '/admin' })).location);
  t.true(offer.body.includes('href="/auth/account/totp?next=%2Fadmin"'));
  const key = keyIn((await me.send(`${TOTP}?next=/admin`)).body);
  t.is(await me.user(), undefined);
  const { body } = await me.send(TOTP, { form: { code: codeAt(key), next: '/admin' } });
  t.true(body.includes('href="/admin"'));
  t.is(await me.status(`${JIM}/admin`), 200);
  t.deepEqual(
    events.map(({ type }) => type),
    ['factor-added', 'signed-in'],
  );
  t.is(await me.status(`${TOTP}/remove`, { form: {} }), 422);
  t.truthy((await stored(store)).factors.totp);
});

test('neither an older session, Basic nor a new start skips a required enrolment', async (t) => {
  const { me, store, status } = await serveAccounts(t);
  await me.signIn();
  t.is(await status(`${JIM}/`, { as: 'alice:pw' }), 200);
  await store.updateTenant('jim', REQUIRED);
  t.is(await status(`${JIM}/`, { as: 'alice:pw' }), 401);
  t.is(await me.status(`${JIM}/auth/account`), 401);
  t.regex((await me.send(`${JIM}/admin`, { headers: HTML })).location, /\/auth\/(login|verify)/);
  for (let i = 0; i < 2; i++) {
    t.regex((await me.signIn()).location, /\/auth\/verify$/);
    t.is(await me.user(), undefined);
  }
  await enrol(me);
  t.is(await me.user(), 'alice');
});

test('of several browsers that are half way, one enrols the first factor', async (t) => {
  const { port, store } = await serveAccounts(t, REQUIRED);
  const clients = await times(6, () => signedIn(port));
  const keys = await times(6, async (at) => keyIn((await clients[at].send(TOTP)).body));
  const statuses = await times(6, (at) =>
    clients[at].status(TOTP, { form: { code: codeAt(keys[at]) } }),
  );
  t.deepEqual(tally(statuses), { 200: 1, 401: 5 });
  t.is((await stored(store)).factors.totp.key, keys[statuses.indexOf(200)]);
});

test('a token that a password alone asked for is not made once a first factor has got in first', async (t) => {
  const { me, port, guard, store } = await serveAccounts(t, { strategies: ['form', 'token'] });
  await me.signIn();
  const [other, members] = [await signedIn(port), await membersOf(guard)];
  members.change = async (...args) => {
    delete members.change;
    await enrol(me);
    return members.change(...args);
  };
  t.is(await other.status(`${JIM}/auth/account/tokens`, { form: { name: 'late' } }), 401);
  t.deepEqual(Object.keys(await stored(store)), ['factors', 'recoveryCodes']);
});

test('off offers no enrolment, and an earlier factor is still asked for and can be removed', async (t) => {
  const { me, port, store } = await serveEnrolled(t);
  await store.updateTenant('jim', { account: { secondFactor: 'off' } });
  t.is(await (await signedIn(port)).user(), undefined);
  t.like((await me.send(TOTP)).body, { tenant: 'jim' }, 'the app answers');
  t.is(await me.status(`${TOTP}/remove`, { form: {} }), 303);
  t.notRegex((await me.send(`${JIM}/auth/account`)).body, /Two-factor/);
  t.is(await (await signedIn(port)).status(`${JIM}/auth/verify`), 403);
});

test("another origin's form changes no factor", async (t) => {
  const { me } = await serveEnrolled(t);
  for (const url of [TOTP, `${TOTP}/remove`, RENEW, `${JIM}/auth/verify`])
    t.is(await me.status(url, { form: {}, headers: { origin: 'http://tim.foo.com' } }), 403, url);
});

test.serial('a change to factors needs a proof from the last ten minutes', async (t) => {
  const { me, store } = await serveEnrolled(t);
  const before = await stored(store);
  travel(t, 10 * 60_000 + 1000);
  for (const [url, form] of [[TOTP], [TOTP, {}], [`${TOTP}/remove`, {}], [RENEW, {}]])
    t.regex((await me.send(url, { form, headers: HTML })).location, /login\?again=1/, url);
  t.deepEqual(await stored(store), before);
});
