import test from 'ava';
import { Strategy as BearerStrategy } from 'passport-http-bearer';
import { readCredentials } from '../../dist/accounts/credentials.js';
import { redeem } from '../support/accounts.js';
import { basic, echo, everywhere, fixture, RULES, serve, user } from '../support/app.js';
import { altered, ownTables } from '../support/own-tables.js';
import { serveProvider } from '../support/providers.js';
import { bearer, serveTokens, STRATEGIES } from '../support/tokens.js';
import { HTML, travel } from '../support/visitor.js';
import { gate, tally, times } from '../support/waiting.js';

const DAY = 86_400_000;
const ADMIN = 'jim.foo.com/admin';
const showUser = (app, guard) => app.use(guard).use((ctx) => void (ctx.body = ctx.state.user));
const wrong = (token, i) => token.slice(0, -6) + String(i).padStart(6, '0');

for (const strategies of [
  ['token'],
  ['form', 'token'],
  ['basic', 'token'],
  ['token', 'basic'],
  ['jwt', 'own', 'basic', 'token'],
  ['token', 'own', 'jwt'],
]) {
  test.serial(
    `with ${strategies}, a token works in both headers, and no other strategy sees it`,
    async (t) => {
      const seen = [];
      const own = new BearerStrategy((token, done) => {
        seen.push(token);
        done(null, token === 'mine' && { username: 'robot', roles: ['admin'] });
      });
      const options = { strategies: { own: () => own } };
      const { guard, get, status, mock } = await serveProvider(t, {}, { strategies }, options);
      const { token } = await guard.createToken('jim', 'alice', { name: 'ci', roles: ['admin'] });
      const pairs = ['alice', 'carol', 'x-access-token', 'zoë', ''].map(
        (name) => `${name}:${token}`,
      );
      for (const authorization of [
        `Bearer ${token}`,
        `bEARER  ${token}`,
        ...pairs.map((pair) => basic(pair)),
      ])
        t.is((await get(ADMIN, { headers: { authorization } })).body.user, 'alice', authorization);
      t.is(await status(ADMIN, bearer(wrong(token, 1))), 401);
      t.is(await status('tim.foo.com/public', bearer(token)), 401);
      t.deepEqual(seen, []);
      t.regex((await get(ADMIN)).headers['www-authenticate'], /Basic realm="jim"/);
      t.is(await status(ADMIN, { as: 'alice:pw' }), strategies.includes('basic') ? 200 : 401);
      if (!strategies.includes('jwt')) return;
      t.is(await status(ADMIN, bearer('mine')), 200);
      t.is(await status('jim.foo.com/', bearer(await mock.token())), 200);
    },
  );
}

test('a browser is sent to the sign-in page, and gets no prompt', async (t) => {
  const { get } = await serveTokens(t, { strategies: ['form', 'token'] });
  t.is((await get(ADMIN, { headers: HTML })).status, 302);
  const { status, headers } = await get(ADMIN, { headers: { 'sec-fetch-mode': 'cors' } });
  t.deepEqual([status, headers['www-authenticate']], [401, undefined]);
});

test("an app's own strategy named token wins, and brings no account page", async (t) => {
  const token = () => new BearerStrategy((text, done) => done(null, { username: text }));
  const store = fixture({ strategies: ['form', 'token'] });
  const { get, status, guard } = await serve(t, { store, strategies: { token } });
  t.is((await get('jim.foo.com/', bearer('tg_x'))).body.user, 'tg_x');
  t.is(await status('jim.foo.com/auth/account', bearer('tg_x')), 200);
  await t.throwsAsync(guard.createToken('jim', 'alice', { name: 'x' }), {
    message: /built-in token/,
  });
});

test('a password that starts with tg_ keeps working', async (t) => {
  const shaped = `tg_YWxpY2U_${'a'.repeat(43)}`;
  const users = { ann: user('tg_secret'), bob: user(shaped) };
  const { status } = await serve(t, {
    store: fixture({ users }, { users, strategies: STRATEGIES }),
  });
  t.is(await status('jim.foo.com/', { as: 'ann:tg_secret' }), 200);
  t.is(await status('jim.foo.com/', { as: `bob:${shaped}` }), 200);
  t.is(await status('tim.foo.com/', { as: 'ann:tg_secret' }), 200);
});

test('a malformed token is a plain 401, on an open path too, and the cookie does not save it', async (t) => {
  const { token, me, problems } = await serveTokens(t, { strategies: ['form', 'token'] });
  await me.signIn();
  problems.length = 0;
  const secret = token.slice(-44);
  for (const text of [
    'tg_',
    token.slice(0, -1),
    `${token}x`,
    `${token} x`,
    `tg_AAAA${secret}`,
    `tg_____${secret}`,
    `tg_${Buffer.from('__proto__').toString('base64url')}${secret}`,
    `tg_${'a'.repeat(5000)}`,
    'tg_é%00',
  ]) {
    t.is(await me.status('jim.foo.com/public', bearer(text)), 401, text);
    t.is(
      await me.status('jim.foo.com/public', { headers: { authorization: basic(`x:${text}`) } }),
      401,
      text,
    );
  }
  t.deepEqual(problems, []);
  t.is(
    (await me.send(ADMIN, bearer('tg_'))).headers['www-authenticate'],
    'Basic realm="jim", charset="UTF-8", Bearer realm="jim", error="invalid_token"',
  );
});

for (const rolePrefix of ['ROLE_', 'R-', '']) {
  test(`with the prefix "${rolePrefix}", a token has the chosen roles that its owner still has, and no authority`, async (t) => {
    const alice = {
      ...user('pw', 'admin', 'sales'),
      authorities: ['pay'],
      attributes: { desk: 7 },
    };
    const jim = { users: { alice }, roleHierarchy: ['admin > editor > reader'] };
    const { get, make, token, store } = await serveTokens(t, jim, { rolePrefix }, showUser);
    const tokens = [token, await make({ roles: [`${rolePrefix}editor`] }), await make()];
    const holders = () =>
      times(3, async (i) => (await get('jim.foo.com/', bearer(tokens[i]))).body);
    const roles = async () => (await holders()).map((each) => each.roles.join());
    t.deepEqual(await roles(), ['admin,editor,reader', 'editor,reader', '']);
    t.deepEqual((await holders())[2], {
      username: 'alice',
      tenant: 'jim',
      roles: [],
      authorities: [],
      attributes: { desk: 7 },
    });
    await t.throwsAsync(make({ roles: ['pay'] }), { message: /lacks "pay"/ });
    await store.updateUser('jim', 'alice', { roles: ['editor'] });
    t.deepEqual(await roles(), ['', 'editor,reader', '']);
  });
}

for (const [what, act] of Object.entries({
  'its owner is removed, and the name is used again': async ({ store }) => {
    await store.deleteUser('jim', 'alice');
    await store.putUser('jim', 'alice', user('pw', 'admin'));
  },
  'its owner is disabled and enabled': async ({ store }) => {
    for (const enabled of [false, true]) await store.updateUser('jim', 'alice', { enabled });
  },
  'a sync changes the password and changes it back': async ({ store }) => {
    for (const password of ['new', 'pw'])
      await store.putUser('jim', 'alice', user(password, 'admin'));
  },
  'a reset link is used': async ({ guard, me }) =>
    redeem(me, (await guard.resetLink('jim', 'alice')).url),
  'the factors are reset': ({ guard }) => guard.resetFactors('jim', 'alice'),
  'revokeTokens is called while the strategy is off': async ({ guard, store }) => {
    await store.updateTenant('jim', { strategies: ['basic'] });
    await guard.revokeTokens('jim', 'alice');
    await store.updateTenant('jim', { strategies: STRATEGIES });
  },
})) {
  test(`a token ends when ${what}`, async (t) => {
    const served = await serveTokens(t);
    const probe = () => served.status(ADMIN, bearer(served.token));
    t.is(await probe(), 200);
    await act(served);
    t.is(await probe(), 401);
  });
}

test('a token outlasts a sync that changes nothing of its owner, and is stored as a digest', async (t) => {
  const { store, status, token, events, mails } = await serveTokens(t);
  await store.putUser('jim', 'alice', user('pw', 'admin', 'sales'));
  t.is(await status(ADMIN, bearer(token)), 200);
  const kept = readCredentials((await store.getUser('jim', 'alice')).credentials, 'jim');
  t.is(kept.tokens.length, 1);
  t.false(JSON.stringify([kept, events, mails]).includes(token.slice(-20)));
});

test("another user's credentials, copied, open nothing", async (t) => {
  const { store, status, token } = await serveTokens(t);
  const { credentials } = await store.getUser('jim', 'alice');
  await store.updateUser('jim', 'carol', { credentials });
  const asCarol = `tg_${Buffer.from('carol').toString('base64url')}${token.slice(-44)}`;
  t.is(await status('jim.foo.com/', bearer(asCarol)), 401);
});

test.serial(
  'a token expires after its days, also once remembered, and then makes room',
  async (t) => {
    const { make, status, token, events } = await serveTokens(t);
    const [short] = await times(19, () => make({ days: 1 }));
    await t.throwsAsync(make(), { message: /no room/ });
    const probe = () => times(2, (i) => status('jim.foo.com/', bearer([short, token][i])));
    t.deepEqual(await probe(), [200, 200]);
    travel(t, 89 * DAY);
    t.deepEqual(await probe(), [401, 200]);
    t.like(events.at(-1), { type: 'sign-in-failed', cause: 'expired-token', username: 'alice' });
    await t.notThrowsAsync(make());
    travel(t, DAY);
    t.deepEqual(await probe(), [401, 401]);
  },
);

test('wrong tokens block their client, and a repeated or malformed one does not', async (t) => {
  const { status, token, events } = await serveTokens(t);
  const from = (ip, text) => status(ADMIN, bearer(text, { ip }));
  for (let i = 0; i < 105; i++)
    await times(2, (n) => from('203.0.113.1', n ? wrong(token, 0) : `tg_${i}`));
  t.is(await from('203.0.113.1', token), 200);
  const statuses = [];
  for (let i = 0; i < 105; i++) statuses.push(await from('203.0.113.2', wrong(token, i)));
  t.deepEqual(tally(statuses), { 401: 100, 429: 5 });
  t.deepEqual([await from('203.0.113.2', token), await from('203.0.113.3', token)], [429, 200]);
  t.is(events.filter(({ type }) => type === 'blocked').length, 1);
});

/** The example's tables, where `during` runs after each look-up. */
async function serveWatched(t, during) {
  const tables = ownTables({ strategies: STRATEGIES });
  await tables.put('jim', { users: { alice: user('pw', 'admin') } });
  const calls = [];
  const { store } = altered(tables, ({ findUser, saveCredentials }) => ({
    async findUser(name) {
      calls.push('findUser');
      const found = await findUser(name);
      await during.shift()?.();
      return found;
    },
    saveCredentials: (...all) => (calls.push('saveCredentials'), saveCredentials(...all)),
  }));
  const served = await serve(t, {
    store,
    cache: { ttlMs: 600_000 },
    onEvent: ({ type }) => calls.push(type),
  });
  const { token } = await served.guard.createToken('jim', 'alice', { name: 'ci' });
  calls.length = 0;
  return { ...served, calls, probe: () => served.status('jim.foo.com/', bearer(token)) };
}

test('repeat requests make no look-up, no write and no event', async (t) => {
  const { probe, calls } = await serveWatched(t, []);
  t.is(await probe(), 200);
  t.deepEqual([...new Set(calls.splice(0))], ['findUser', 'signed-in']);
  t.deepEqual(tally(await times(20, probe)), { 200: 20 });
  t.deepEqual(calls, []);
});

test('a token that is revoked during its look-up is refused', async (t) => {
  const [during, held] = [[], gate()];
  const { probe, guard } = await serveWatched(t, during);
  during.push(held.pass);
  const slow = probe();
  await held.reached;
  await guard.revokeTokens('jim', 'alice');
  held.open();
  t.deepEqual([await slow, await probe()], [401, 401]);
});

test('a store that fails is 503, and the token works afterwards', async (t) => {
  const during = [];
  const { probe, problems } = await serveWatched(t, during);
  during.push(() => Promise.reject(new Error('down')));
  t.deepEqual([await probe(), await probe()], [503, 200]);
  t.regex(problems[0].message, /down/);
});

for (const access of ['isMultiFactor()', 'signedInWithin(60)']) {
  test(`a token never meets ${access}, and is not asked for more`, async (t) => {
    const { status, token } = await serveTokens(t, { rules: everywhere(access) });
    t.is(await status('jim.foo.com/', bearer(token)), 403);
  });
}

test('guard.signIn makes no session of a token', async (t) => {
  const renew = (app, guard) =>
    app.use(guard).use(async (ctx) => {
      if (ctx.path === '/renew') await guard.signIn(ctx, ctx.state.user.username);
      echo(ctx);
    });
  const { me, token } = await serveTokens(t, { rules: RULES }, {}, renew);
  const { status, headers } = await me.send('jim.foo.com/renew', bearer(token));
  t.deepEqual([status, headers['set-cookie']], [403, undefined]);
  await me.signIn();
  t.is(await me.status('jim.foo.com/renew', bearer(token)), 403);
  t.is(await me.status('jim.foo.com/renew'), 200);
});

for (const [owner, options, message] of [
  ['alice', undefined, /name/],
  ['alice', { name: ' ' }, /name is text of 1 to 64/],
  ['alice', { name: 'x', days: '7' }, /days is a whole number from 1 to 365/],
  ['alice', { name: 'x', role: ['admin'] }, /Did you mean roles/],
  ['carol', { name: 'x', roles: ['admin'] }, /"carol" lacks "admin"/],
  ['nobody', { name: 'x' }, /no enabled user "nobody"/],
]) {
  test(`createToken says what is wrong with ${JSON.stringify(options)} for ${owner}`, async (t) => {
    const { guard } = await serveTokens(t);
    await t.throwsAsync(guard.createToken('jim', owner, options), { code: 'ERR_OPTION', message });
  });
}
