import fs from 'node:fs';
import net from 'node:net';
import { once } from 'node:events';
import test from 'ava';
import mount from 'koa-mount';
import { directoryStore } from 'koa-tenant-guard';
import { linkIn, redeem, serveAccounts, STRONG, tokenOf } from '../support/accounts.js';
import { echo, everywhere, serve, user } from '../support/app.js';
import { folderWith, read, ROOT } from '../support/files.js';
import { forget, settled } from '../support/link-tests.js';
import { HTML, travel, visitor } from '../support/visitor.js';

const HOUR = 3_600_000;
const alice = { ...user('pw', 'admin'), email: 'alice@example.com' };
const oidc = { issuer: 'https://id.acme.example', clientId: 'c' };
const resetOf = async (guard) => (await guard.resetLink('jim', 'alice')).url;

test('a scanner that opens a link spends nothing, and the token reaches no log and no other origin', async (t) => {
  const look = { logo: 'https://cdn.example/logo.png' };
  const { guard, me, decisions, events, problems, store } = await serveAccounts(t, { look });
  const url = await resetOf(guard);
  const secret = tokenOf(url).split('.')[1];
  t.is(await me.status(url, { method: 'HEAD' }), 200);
  t.like((await me.send(url)).headers, {
    'referrer-policy': 'same-origin',
    'cache-control': 'no-store',
  });
  const { credentials } = await store.getUser('jim', 'alice');
  t.false(Buffer.from(credentials.split('.')[2], 'base64url').includes(secret));
  t.is((await redeem(me, url)).status, 303);
  t.false(JSON.stringify([decisions, events, problems.map(String)]).includes(secret));
  t.deepEqual(events.map(({ type }) => type).slice(0, 2), ['reset-requested', 'password-changed']);
});

test('a dead, forged or missing token is 410 with a way on, and changes nothing', async (t) => {
  const { guard, me, store } = await serveAccounts(t);
  const [replaced, live] = [tokenOf(await resetOf(guard)), tokenOf(await resetOf(guard))];
  const before = await store.getUser('jim', 'alice');
  const asCarol = live.replace(/^[^.]+/, Buffer.from('carol').toString('base64url'));
  for (const token of [
    replaced,
    asCarol,
    live.slice(0, -1),
    `${live}A`,
    '',
    'AA.' + 'A'.repeat(43),
    '\0',
  ]) {
    const url = `https://jim.foo.com/auth/link?token=${encodeURIComponent(token)}`;
    for (const { status, body } of [await me.send(url), await redeem(me, url)]) {
      t.is(status, 410);
      t.regex(body, /href="\/auth\/login"[^]*href="\/auth\/forgot"/);
    }
  }
  t.deepEqual(await store.getUser('jim', 'alice'), before);
});

for (const [key, value] of Object.entries({
  enabled: false,
  roles: ['owner'],
  authorities: ['pay'],
  email: 'other@example.com',
  password: '{noop}other',
})) {
  const writes = {
    updateUser: (store, record) =>
      store.updateUser('jim', 'alice', { [key]: record[key] ?? (key === 'enabled' || null) }),
    putUser: (store, record) => store.putUser('jim', 'alice', record),
    putTenant: async (store, record) =>
      store.putTenant('jim', { ...(await store.getTenant('jim')), users: { alice: record } }),
  };
  test(`a link stays void after any write changes ${key} and changes it back`, async (t) => {
    const { guard, me, store } = await serveAccounts(t);
    for (const [name, write] of Object.entries(writes)) {
      const url = await resetOf(guard);
      await write(store, { ...alice, name: 'Alice' });
      t.is(await me.status(url), 200, name);
      await write(store, { ...alice, [key]: value });
      await write(store, alice);
      t.is(await me.status(url), 410, name);
    }
  });
}

test.serial(
  'a reset lasts an hour and an invitation a week, which "forgot" does not renew',
  async (t) => {
    const served = await serveAccounts(t);
    const { guard, me, mails } = served;
    const urls = [await resetOf(guard), (await guard.invite('jim', 'ann@example.com')).url];
    const { now } = Date;
    t.teardown(() => (Date.now = now));
    for (const [hours, statuses] of [
      [0.95, [200, 200]],
      [1, [410, 200]],
      [167, [410, 200]],
      [168, [410, 410]],
    ]) {
      Date.now = () => now() + hours * HOUR;
      t.deepEqual(await Promise.all(urls.map((url) => me.status(url))), statuses);
    }
    await forget(served, 'ann@example.com');
    t.is(mails.length, 1);
    t.is(await me.status((await guard.invite('jim', 'ann@example.com')).url), 200);
  },
);

test.serial('links that version 1 of the credentials stored still work', async (t) => {
  const sample = `${ROOT}/test/fixtures/links-1`;
  const { madeAt, links } = JSON.parse(read(sample, 'links.json'));
  const root = folderWith(t);
  fs.cpSync(`${sample}/jim`, `${root}/jim`, { recursive: true });
  travel(t, madeAt - Date.now());
  const { port } = await serve(t, { store: directoryStore(root) });
  for (const [name, url] of Object.entries(links)) {
    const me = visitor(port);
    await redeem(me, url);
    t.is(await me.user(), name);
  }
});

test('"forgot" answers everyone alike, on repeats too, and mails only those who can reset', async (t) => {
  const twin = { ...user('pw'), email: 'twin@example.com' };
  const users = {
    alice,
    'bo@example.com': user('pw'),
    carol: user('pw'),
    off: { ...user('pw'), email: 'off@example.com', enabled: false },
    sso: { email: 'sso@example.com' },
    one: twin,
    two: twin,
  };
  const served = await serveAccounts(t, { users });
  const typed = [
    ...['carol', 'off', 'sso', 'twin@example.com', 'nobody', '', 'al\0ice'],
    ...[
      'alice@example.com,eve@example.com',
      'alıce@example.com',
      'alice@example.com\r\nBcc: e@x.example',
    ],
    ...[' Alice@Example.com ', 'bo@example.com', 'alice', 'alice', 'alice', 'alice'],
  ];
  const answers = new Set();
  for (const text of typed) {
    const { status, headers, body } = await forget(served, text);
    answers.add(JSON.stringify([status, { ...headers, date: 0 }, body]));
  }
  t.is(answers.size, 1);
  t.deepEqual(
    served.mails.map(({ to }) => to),
    [alice.email, 'bo@example.com', alice.email, alice.email],
  );
  t.is(await served.me.status(linkIn(served.mails.at(-1))), 200);
});

for (const [domain, host, options, base] of [
  ['foo.com', 'jim.foo.com:8443', {}, 'https://jim.foo.com/auth'],
  ['foo.com', 'shop.example', {}, 'https://jim.foo.com/auth'],
  [
    'foo.com',
    'jim.localhost:81',
    { domains: ['foo.com', 'localhost'] },
    'https://jim.foo.com/auth',
  ],
  ['localhost', 'jim.localhost:3000', {}, 'http://jim.localhost:3000/auth'],
  [
    'foo.com',
    'jim.foo.com',
    { linkBase: ({ id }) => `https://${id}.example/app/` },
    'https://jim.example/app/auth',
  ],
]) {
  test(`a request to ${host} under ${domain} gets a link at ${base}`, async (t) => {
    const { guard, me, mails } = await serveAccounts(
      t,
      { hosts: ['shop.example'] },
      { domains: [domain], ...options },
    );
    await me.send(`${host}/auth/forgot`, { form: { username: 'alice' } });
    await settled(guard);
    t.is(linkIn(mails[0]).split('?')[0], `${base}/link`);
  });
}

test('under koa-mount, the mail, the form and the redirect keep the prefix', async (t) => {
  const { guard, me, mails } = await serveAccounts(t, {}, {}, (app, guard) =>
    app.use(mount('/app', (ctx) => guard(ctx, () => echo(ctx)))),
  );
  await me.send('jim.foo.com/app/auth/forgot', { form: { username: 'alice' } });
  await settled(guard);
  t.regex((await me.send(linkIn(mails[0]))).body, /action="\/app\/auth\/link"/);
  t.is((await redeem(me, linkIn(mails[0]))).headers.location, '/app/');
  t.regex(
    (await me.send('jim.foo.com/app/auth/account')).body,
    /action="\/app\/auth\/account\/password"/,
  );
});

test('beside a provider, an invitation has a password only if the inviter asks, also when renewed', async (t) => {
  const { guard } = await serveAccounts(t, { strategies: ['form', 'oidc'], oidc });
  const pathOf = async (options) =>
    new URL((await guard.invite('jim', 'ann@example.com', options)).url).pathname;
  t.is(await pathOf(), '/auth/login');
  t.is(await pathOf({ password: true }), '/auth/link');
  t.is(await pathOf({ roles: ['editor'] }), '/auth/link');
  t.is(await pathOf({ password: false }), '/auth/login');
});

test('no invitation reaches a member, by name, by address or in capitals', async (t) => {
  const { guard, mails, store } = await serveAccounts(t, {
    users: { alice, 'Bo@Example.com': user('pw') },
  });
  for (const email of ['ALICE@example.com', 'bo@example.com', 'Bo@Example.com'])
    t.is(await guard.invite('jim', email, { roles: ['owner'] }), undefined);
  t.is(mails.length, 0);
  t.is((await store.listUsers('jim')).users.length, 2);
});

test("a sign-in by the form, by Basic or by an app's strategy ends an invitation", async (t) => {
  const strategy = {
    authenticate(req) {
      return req.headers['x-who'] ? this.success({ username: req.headers['x-who'] }) : this.fail();
    },
  };
  const { guard, store, me, get } = await serveAccounts(
    t,
    { strategies: ['form', 'basic', 'header'] },
    { strategies: { header: () => strategy } },
  );
  for (const [name, signIn] of Object.entries({
    'a@example.com': (name) => me.signIn(name),
    'b@example.com': (name) => get('jim.foo.com/', { as: `${name}:pw` }),
    'c@example.com': (name) => get('jim.foo.com/', { headers: { 'x-who': name } }),
  })) {
    await guard.invite('jim', name);
    await store.updateUser('jim', name, { password: '{noop}pw' });
    t.truthy(await guard.invite('jim', name));
    await signIn(name);
    await settled(guard);
    t.is(await guard.invite('jim', name), undefined, name);
  }
});

test('a reset lifts the blocks on its user, and on nobody else', async (t) => {
  const { guard, me, status } = await serveAccounts(t);
  const attempt = (as) => status('jim.foo.com/', { as });
  for (const name of ['alice', 'carol'])
    for (let i = 0; (await attempt(`${name}:wrong ${i}`)) !== 429; i++);
  await redeem(me, await resetOf(guard));
  t.deepEqual([await attempt(`alice:${STRONG}`), await attempt('carol:pw')], [200, 429]);
});

test('a refused password comes back with its reason, and leaves the link alive', async (t) => {
  const { guard, me } = await serveAccounts(t, { realm: "Jim's hardware shop" });
  const url = await resetOf(guard);
  for (const [password, reason] of [
    ['', /at least 12/],
    ['😀'.repeat(11), /at least 12/],
    ['QWERTY123456', /too common/],
    ['Alice@Example.com', /just your name/],
    ['jims hardware shop', /just your name/],
    [`${STRONG}\t`, /control character/],
    ['x'.repeat(5000), /too long/],
  ]) {
    const { status, body } = await redeem(me, url, password);
    t.is(status, 422);
    t.regex(/role="alert">([^<]*)/.exec(body)[1], reason);
    t.regex(await guard.checkPassword('jim', 'alice', password), reason);
  }
  t.is(await guard.checkPassword('jim', 'alice', STRONG), undefined);
  t.is((await redeem(me, url)).status, 303);
});

const POSTS = ['forgot', 'link', 'account/password', 'account/sessions'];

test('no POST passes from another origin, even a trusted one, and Basic opens no account page', async (t) => {
  const origin = 'https://app.example';
  const { me, status } = await serveAccounts(t, { session: { trustedOrigins: [origin] } });
  await me.signIn();
  for (const path of POSTS)
    t.is(await me.status(`jim.foo.com/auth/${path}`, { form: {}, headers: { origin } }), 403, path);
  t.is(await status('jim.foo.com/auth/account', { as: 'alice:pw' }), 401);
});

test('the routes are closed to an address that the rules shut out', async (t) => {
  const { status } = await serveAccounts(t, { rules: everywhere("hasIpAddress('10.1.0.0/16')") });
  for (const path of ['forgot', 'link', 'account'])
    t.is(await status(`jim.foo.com/auth/${path}`, { ip: '203.0.113.9' }), 403);
  t.is(await status('jim.foo.com/auth/forgot', { ip: '10.1.0.9' }), 200);
});

test('without account, or "forgot" without mail, the paths are the app\'s', async (t) => {
  const rules = everywhere('permitAll');
  const plain = await serveAccounts(t, { rules, account: false });
  for (const path of ['auth/forgot', 'auth/link', 'auth/account', '.well-known/change-password'])
    t.is((await plain.get(`jim.foo.com/${path}`)).body.tenant, 'jim');
  const { get } = await serveAccounts(t, { rules }, { mail: undefined });
  t.is((await get('jim.foo.com/auth/forgot')).body.tenant, 'jim');
  t.notRegex((await get('jim.foo.com/auth/login', { headers: HTML })).body, /forgot/i);
  t.is((await get('jim.foo.com/.well-known/change-password')).headers.location, '/auth/account');
});

for (const connection of ['keep-alive', 'close']) {
  test(`an overlong body is refused before it has arrived, under ${connection}`, async (t) => {
    const { port } = await serveAccounts(t);
    for (const [framing, start] of [
      ['Content-Length: 99999999', 'a'],
      ['Transfer-Encoding: chunked', `ffffff\r\n${'a'.repeat(17_000)}`],
    ]) {
      const socket = net.connect(port, '127.0.0.1');
      t.teardown(() => socket.destroy());
      socket.write(
        `POST /auth/link HTTP/1.1\r\nHost: jim.foo.com\r\nConnection: ${connection}\r\n${framing}\r\n\r\n${start}`,
      );
      t.regex(String(await once(socket, 'data')), /^HTTP\/1.1 413/);
    }
  });
}

test('bad arguments name their cause, and add nobody', async (t) => {
  const { guard, store } = await serveAccounts(t);
  await store.updateTenant('tim', { account: false });
  for (const [call, message] of [
    [() => guard.invite('jim', 'a@b.example, c@d.example'), /not one e-mail address/],
    [() => guard.invite('jim', 'a@b.example', { role: 'admin' }), /Did you mean roles/],
    [() => guard.invite('jim', 'a@b.example', { roles: 'admin' }), /a list/],
    [() => guard.invite('kim', 'a@b.example'), /no enabled tenant kim/],
    [() => guard.invite('tim', 'a@b.example'), /account: true/],
    [() => guard.resetLink('jim', 'nobody'), /no enabled user "nobody"/],
  ])
    await t.throwsAsync(call, { code: 'ERR_OPTION', message });
  t.is((await store.listUsers('jim')).users.length, 2);
});
