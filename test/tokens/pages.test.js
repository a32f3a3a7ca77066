import test from 'ava';
import { serveAccounts } from '../support/accounts.js';
import { basic, user } from '../support/app.js';
import { enrol } from '../support/factors.js';
import { callbackFor, serveProvider } from '../support/providers.js';
import { bearer, idsIn, serveTokens, tokenIn, TOKENS } from '../support/tokens.js';
import { HTML, travel, visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

const ACCOUNT = 'jim.foo.com/auth/account';

async function signedIn(t, ...rest) {
  const served = await serveTokens(t, ...rest);
  await served.me.signIn();
  const count = async () => idsIn(await served.me.send(ACCOUNT)).length;
  return { ...served, count };
}

test('a token is shown once, listed by its name, and told of by mail and in an event', async (t) => {
  const users = { alice: { ...user('pw', 'admin', 'sales', 'hr'), email: 'alice@example.com' } };
  const { me, status, mails, events } = await signedIn(t, { users });
  const form = 'name=<b>backup</b>&days=30&roles=admin&roles=sales';
  const created = await me.send(TOKENS, { form });
  t.deepEqual([created.status, created.headers['cache-control']], [200, 'no-store']);
  t.like(events.at(-1), { type: 'token-created', username: 'alice', clientAddress: '127.0.0.1' });
  t.is(await status('jim.foo.com/admin', bearer(tokenIn(created))), 200);
  const page = await me.send(ACCOUNT);
  t.regex(page.body, /&#60;b&#62;backup.*?admin, sales<.*?Expires in 30 days/s);
  t.is(tokenIn(page), undefined);
  await eventually(t, () => mails.length, 2);
  t.like(mails[1], { to: 'alice@example.com', subject: 'A new API token for jim' });
});

test('a script gets its token as JSON', async (t) => {
  const { me, status } = await signedIn(t);
  const { body } = await me.send(TOKENS, { json: { name: 'x', days: 2, roles: ['admin'] } });
  t.is(await status('jim.foo.com/admin', bearer(body.token)), 200);
  t.regex((await me.send(ACCOUNT)).body, /Expires in (?:2 days|48 hours)/);
});

test('the session names the owner, who can revoke only their own tokens', async (t) => {
  const { me, port, get, token, events } = await signedIn(t);
  const [id] = idsIn(await me.send(ACCOUNT));
  const carol = visitor(port);
  await carol.signIn('carol');
  const hers = tokenIn(await carol.send(TOKENS, { form: { name: 'x', username: 'alice' } }));
  const holder = async (text) => (await get('jim.foo.com/', bearer(text))).body.user;
  await carol.send(`${TOKENS}/revoke`, { form: { id, username: 'alice' } });
  await carol.send(`${TOKENS}/revoke`, { form: {} });
  t.deepEqual([await holder(hers), await holder(token)], ['carol', 'alice']);
  await me.send(`${TOKENS}/revoke`, { form: { id } });
  t.like(
    events.filter(({ type }) => type === 'token-revoked'),
    [{ username: 'alice' }, undefined],
  );
  t.is(await holder(token), undefined);
});

test('a form that is refused comes back with what was typed, and makes nothing', async (t) => {
  const { me, count } = await signedIn(t);
  for (const days of ['0', '366', '-1', '1.5', '1e2', 'soon']) {
    const { status, body } = await me.send(TOKENS, {
      form: { name: 'kept', days, roles: 'admin' },
    });
    t.is(status, 422, days);
    t.regex(body, /from 1 to 365.*value="kept".*checked/s);
  }
  for (const json of [
    {},
    { name: 'a\nb' },
    { name: 'x'.repeat(65) },
    { name: 'x', days: [1] },
    { name: 'x', roles: ['admin', 'root'] },
  ])
    t.is(await me.status(TOKENS, { json }), 422, JSON.stringify(json));
  t.is(await count(), 1);
});

test('a token or Basic opens no account page and makes no token, nor does a sibling', async (t) => {
  const { me, port, token, count } = await signedIn(t);
  const form = { name: 'x' };
  for (const authorization of [`Bearer ${token}`, basic(`x:${token}`), basic('alice:pw')]) {
    const [stranger, headers] = [visitor(port), { authorization }];
    t.is(await stranger.status(ACCOUNT, { headers }), 401);
    t.is(await stranger.status(TOKENS, { form, headers }), 401);
    t.is(stranger.cookie(), '');
  }
  t.is((await visitor(port).signIn('alice', { password: token })).status, 401);
  t.is(await me.status(TOKENS, { form, headers: { origin: 'http://tim.foo.com' } }), 403);
  t.is(await count(), 1);
});

test.serial('making a token needs a recent proof, and revoking one does not', async (t) => {
  const { me, count } = await signedIn(t);
  travel(t, 11 * 60_000);
  t.regex((await me.send(TOKENS, { headers: HTML })).location, /again=1/);
  t.regex((await me.send(TOKENS, { form: { name: 'x' } })).location, /again=1/);
  t.is(await count(), 1);
  await me.send(`${TOKENS}/revoke`, { form: { id: idsIn(await me.send(ACCOUNT))[0] } });
  t.is(await count(), 0);
});

test('a first factor ends the tokens, and a new one needs that factor and then works alone', async (t) => {
  const { me, port, status, token } = await signedIn(t);
  await enrol(me);
  t.is(await status('jim.foo.com/', bearer(token)), 401);
  const halfWay = visitor(port);
  await halfWay.signIn();
  t.is(await halfWay.status(TOKENS, { json: { name: 'x' } }), 401);
  const fresh = tokenIn(await me.send(TOKENS, { form: { name: 'x' } }));
  t.is(await status('jim.foo.com/', { as: `alice:${fresh}` }), 200);
  t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 401);
});

test("once a second factor is required, a token made on a password alone stops, and the operator's goes on", async (t) => {
  const { me, store, status, token } = await signedIn(t);
  const own = tokenIn(await me.send(TOKENS, { form: { name: 'x' } }));
  t.is(await status('jim.foo.com/', bearer(own)), 200);
  await store.updateTenant('jim', { account: { secondFactor: 'required' } });
  t.is(await status('jim.foo.com/', bearer(own)), 401);
  t.is(await status('jim.foo.com/', bearer(token)), 200);
});

for (const link of [true, false]) {
  test.serial(
    `with link: ${link}, a provider's user ${link ? 'makes a token' : 'makes none for their namesake'}`,
    async (t) => {
      const jim = { strategies: ['oidc', 'token'], users: { ann: { roles: ['admin'] } } };
      const { me, mock, status } = await serveProvider(t, { link }, jim);
      mock.claims = { auth_time: Math.floor(Date.now() / 1000) };
      await me.send(await callbackFor(me));
      const answer = await me.send(TOKENS, { form: { name: 'x', roles: 'admin' } });
      t.is(answer.status, link ? 200 : 403);
      t.is(await status('jim.foo.com/admin', bearer(tokenIn(answer))), link ? 200 : 401);
    },
  );
}

test('without the strategy, the account page has no tokens and the routes are the app’s', async (t) => {
  const { me } = await serveAccounts(t);
  await me.signIn();
  t.notRegex((await me.send(ACCOUNT)).body, /API tokens/);
  t.like((await me.send(TOKENS, { form: { name: 'x' } })).body, { user: 'alice' });
});
