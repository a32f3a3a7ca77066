// Reloaded pages, unusual tenants and providers' users, around second factors and tokens.
import test from 'ava';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { serveAccounts, STRONG } from '../support/accounts.js';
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
import { enrolPasskey, prepare, softPasskey } from '../support/passkeys.js';
import { serveProvider } from '../support/providers.js';
import { idsIn, serveTokens, tokenIn, TOKENS } from '../support/tokens.js';
import { HTML, travel, visitor } from '../support/visitor.js';

const ACCOUNT = `${JIM}/auth/account`;
const TOTP = `${ACCOUNT}/totp`;
const hidden = (name, { body }) => new RegExp(`name="${name}" value="(.*?)"`).exec(body)?.[1] ?? '';
const open = async (me, path) => {
  const { status, headers } = await me.send(JIM + path, { headers: HTML });
  return headers.location ?? status;
};

test.serial('reloading the page of a new token makes no second one', async (t) => {
  const { me } = await serveTokens(t);
  await me.signIn();
  const form = { name: 'ci', once: hidden('once', await me.send(TOKENS)) };
  t.truthy(tokenIn(await me.send(TOKENS, { form })));
  t.is((await me.send(TOKENS, { form })).headers.location, '/auth/account');
  t.is(idsIn(await me.send(ACCOUNT)).length, 2);
});

test.serial('reloading the page of renewed recovery codes leaves them good', async (t) => {
  const { me, port } = await serveEnrolled(t);
  const form = { replaces: hidden('replaces', await me.send(ACCOUNT)) };
  const [saved] = recoveryCodesIn((await me.send(`${ACCOUNT}/recovery-codes`, { form })).body);
  t.is(await me.status(`${ACCOUNT}/recovery-codes`, { form }), 303);
  const you = visitor(port);
  await you.signIn();
  t.is((await verify(you, saved)).status, 303);
});

test.serial('reloading the page after a first factor does not say that it failed', async (t) => {
  const { me, port } = await serveAccounts(t);
  await me.signIn();
  const key = keyIn((await me.send(TOTP)).body);
  const you = visitor(port);
  await you.signIn('carol');
  for (const [client, request] of [
    [me, [TOTP, { form: { code: codeAt(key) } }]],
    [you, await prepare(you, '/account/passkeys', softPasskey().create)],
  ]) {
    t.is(await client.status(...request), 200);
    t.is((await client.send(...request)).headers.location, '/auth/account');
  }
  t.is(await me.status(TOTP, { form: { code: wrongCode(key) } }), 422);
});

test.serial('a password changed behind the second factor ends the wait for codes', async (t) => {
  const { me, port, key } = await serveEnrolled(t);
  const [thief, later] = [visitor(port), visitor(port)];
  await thief.signIn();
  for (let guess = 0; guess < 5; guess++) await verify(thief, wrongCode(key));
  t.is((await verify(thief, nextCode(key))).status, 429);
  await me.send(`${ACCOUNT}/password`, { form: { current: 'pw', password: STRONG } });
  await later.signIn('alice', { password: STRONG });
  t.is((await verify(later, nextCode(key))).status, 303);
});

test.serial("a flood of the tenant's attempts leaves a scanned key good", async (t) => {
  const sessions = new MemorySessions();
  const { me } = await serveAccounts(t, {}, { signIn: { sessions } });
  await me.signIn();
  const key = keyIn((await me.send(TOTP)).body);
  const now = Date.now();
  const times = { createdAt: now, usedAt: now, expiresAt: now + 600_000 };
  const attempt = { tenant: 'jim', kind: 'attempt', owner: 'anyone', ...times, data: {} };
  for (const id of 'ab') await sessions.add(id.repeat(43), attempt, { owner: 9, tenant: 1 });
  t.is(await me.status(TOTP, { form: { code: codeAt(key) } }), 200);
});

async function withoutAccount(t, edit, options) {
  const served = await serveEnrolled(t, {}, options);
  served.store.set('jim', { ...served.store.getTenant('jim'), account: undefined, ...edit });
  const you = visitor(served.port);
  return { ...served, you };
}

test.serial('a strategy named verify does not hide the second step', async (t) => {
  const create = () => ({
    authenticate() {
      this.redirect('https://provider.example/');
    },
  });
  const { you, key } = await withoutAccount(
    t,
    { strategies: ['form', 'verify'] },
    { strategies: { verify: { interactive: true, create } } },
  );
  t.regex(await open(you, '/auth/verify'), /provider\.example/);
  await you.signIn();
  t.is(await open(you, '/auth/verify'), 200);
  await verify(you, nextCode(key));
  t.is(await you.user(), 'alice');
});

test.serial('without account, signing in again still reaches the second step', async (t) => {
  const rules = [{ path: '/**', access: 'signedInWithin(5)' }];
  const { me, key } = await withoutAccount(t, { rules });
  travel(t, 6 * 60_000);
  t.regex(await open(me, '/page'), /again=1/);
  await me.send(`${JIM}/auth/login`, { form: { username: 'alice', password: 'pw', again: '1' } });
  t.is(await open(me, '/auth/verify'), 200);
  await verify(me, codeAt(key));
  t.is(await open(me, '/page'), 200);
});

test.serial("a provider's user cannot get round their factor by changing it", async (t) => {
  const rules = [{ path: '/**', access: 'isMultiFactor()' }];
  const jim = { rules, account: true, users: { ann: {} } };
  const { me } = await serveProvider(t, { link: true }, jim);
  await me.follow(`${JIM}/auth/oidc`);
  const { key } = await enrol(me);
  await me.follow(`${JIM}/auth/oidc`);

  t.is(await open(me, '/auth/account/totp'), '/auth/verify?next=%2Fauth%2Faccount%2Ftotp');
  for (const path of ['totp', 'totp/remove', 'recovery-codes', 'passkeys', 'passkeys/remove'])
    t.is(await me.status(`${ACCOUNT}/${path}`, { json: {} }), 401, path);
  await enrolPasskey(me, softPasskey());
  t.is(await open(me, '/page'), '/auth/verify?next=%2Fpage');

  await verify(me, nextCode(key));
  t.is(await open(me, '/auth/account/totp'), 200);
});

test.serial('two tenants with one realm get two entries in an authenticator app', async (t) => {
  const { me, store } = await serveAccounts(t, { realm: 'Shop' });
  store.set('tim', store.getTenant('jim'));
  for (const host of [JIM, 'tim.foo.com']) {
    await me.signIn('alice', {}, { host });
    const [, label] = /otpauth:..totp.(.*?)\?/.exec(
      (await me.send(`${host}/auth/account/totp`)).body,
    );
    t.is(decodeURIComponent(label), `Shop:alice (${host})`);
  }
});

test.serial('a code that is sent again after it has worked leads on', async (t) => {
  const { port, key, recovery } = await serveEnrolled(t);
  const send = (client, code) => verify(client, code, { form: { code, next: '/page' } });
  for (const code of [nextCode(key), recovery[0]]) {
    const you = visitor(port);
    await you.signIn();
    for (const each of [code, code]) t.is((await send(you, each)).headers.location, '/page');
    t.is(await you.status(`${JIM}/auth/verify`, { json: { code } }), 401);
  }
  const other = visitor(port);
  await other.signIn();
  t.is((await send(other, recovery[0])).status, 401);
  t.is((await send(other, nextCode(key))).status, 401);
});

const FACTOR_FORMS = ['verify', 'verify/passkey', 'account/totp', 'account/passkeys'];

test.serial('someone who takes too long over a second step still keeps their goal', async (t) => {
  const { me } = await serveAccounts(t, { account: { secondFactor: 'required' } });
  await me.signIn();
  travel(t, 11 * 60_000);
  for (const path of FACTOR_FORMS) {
    const url = `${JIM}/auth/${path}`;
    for (const [next, kept] of [
      ['/page?a=1', '/page?a=1'],
      ['//other.example', '/'],
    ]) {
      const page = await me.send(url, { form: { next }, headers: HTML });
      t.deepEqual([page.status, hidden('next', page)], [401, kept], path);
      t.regex(page.body, /type="password"/);
    }
    t.like(
      await me.send(url, { json: { next: '/page' }, headers: { accept: 'application/json' } }),
      { body: { status: 401 } },
    );
  }
});

for (const kind of ['totp', 'passkeys']) {
  test.serial(
    `an older session that enrols (${kind}) comes back to that after its password`,
    async (t) => {
      const { me } = await serveAccounts(t, {
        rules: [{ path: '/**', access: 'isMultiFactor()' }],
      });
      await me.signIn();
      travel(t, 11 * 60_000);
      const choice = await open(me, '/page');
      const backFrom = async (next) => {
        const { location } = await me.send(`${ACCOUNT}/${kind}`, { form: { next } });
        return new URL(location).searchParams.get('next');
      };
      t.is(await backFrom(''), '/auth/account');
      t.is(await backFrom('/page'), choice);
      const { headers } = await me.signIn('alice', { again: '1', next: choice });
      t.regex((await me.send(JIM + headers.location)).body, /set up a second factor/);
    },
  );
}
