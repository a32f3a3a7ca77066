import fs from 'node:fs';
import test from 'ava';
import { accessTable, storeContract, tenantIsolation, testClient } from 'koa-tenant-guard/testing';
import { keyValueStore } from '../examples/custom-store.js';
import { linkIn, redeem, STRONG, tokenOf } from './support/accounts.js';
import { visitor } from './support/visitor.js';
import { send } from './support/app.js';
import { readHint } from './support/hints.js';
import { compile, startExample } from './support/processes.js';

// test/database/store.test.js runs postgres-app.js.

test.before(() => compile('examples'));

function follow(port, args) {
  const values = (flag) => args.filter((_, i) => args[i - 1] === flag);
  const { host, pathname } = new URL(args.find((arg) => arg.startsWith('http')));
  const headers = Object.fromEntries(values('-H').map((header) => header.split(': ')));
  return send(port, host + pathname, { as: values('-u')[0], method: values('-X')[0], headers });
}

for (const file of [
  'start.js',
  'internal-site.js',
  'tokens.js',
  'own-tables/app.js',
  'single-sign-on.js',
  'build/method-security.js',
  'build/saas.js',
]) {
  test(`${file} starts, and answers its curl lines as it says`, async (t) => {
    const { port, hints } = await startExample(t, `examples/${file}`);
    for (const hint of hints) {
      const { args, status } = readHint(hint);
      t.is((await follow(port, args)).status, status, hint);
    }
  });
}

test('the demo challenges with the realm of each tenant', async (t) => {
  const { port } = await startExample(t, 'examples/start.js');
  t.regex((await send(port, 'jim.foo.com/admin/x')).headers['www-authenticate'], /"Jim's shop"/);
  t.regex(
    (await send(port, 'tim.foo.com/admin/x')).headers['www-authenticate'],
    /"Tim's workshop"/,
  );
});

test('the method security example filters what is read and what is written', async (t) => {
  const { port } = await startExample(t, 'examples/build/method-security.js');
  const ids = async (path, method) =>
    (await send(port, `jim.localhost${path}`, { as: 'carol:carol-at-jim', method })).body.map(
      ({ id }) => id,
    );
  t.deepEqual(await ids('/shared/2,3,4', 'POST'), ['3']);
  t.deepEqual(await ids('/notes'), ['1', '3']);
});

test('the custom store keeps the contract', storeContract, () => {
  const db = new Map();
  const store = keyValueStore(db);
  const remove = (id) => {
    for (const key of db.keys()) if (key.split(':')[1] === id) db.delete(key);
    store.changed(id);
  };
  const put = (id, { users, ...definition }) => {
    remove(id);
    db.set(`tenant:${id}`, definition);
    for (const [name, record] of Object.entries(users)) db.set(`user:${id}:${name}`, record);
    store.changed(id);
  };
  return { store, put, remove };
});

test('the demo prints an invitation that works, and leaves the checkout as it is', async (t) => {
  const state = () =>
    fs
      .readdirSync('tenants', { recursive: true })
      .map((name) => [name, fs.statSync(`tenants/${name}`).mtimeMs]);
  const before = state();
  const { port, output } = await startExample(t, 'examples/start.js');
  const [url] = /http:\S+token=\S+/.exec(output);
  const me = visitor(port);
  t.is(new URL(url).host, `kim.localhost:${port}`);
  t.is((await me.send((await redeem(me, url)).location)).body, 'you@example.com at kim\n');
  t.deepEqual(state(), before);
});

test('the SaaS example signs tenants up, invites their owners and keeps their data apart', async (t) => {
  const { app, guard, notes, transport } = await import('../examples/build/saas.js');
  const mails = [];
  transport.sendMail = (mail) => mails.push(mail);
  const post = (send, url, body) => send(url, { method: 'POST', body });
  const signUp = (body) =>
    post(testClient(app), 'foo.localhost/sign-up', { email: 'ann@example.com', ...body });

  const refused = await signUp({
    id: 'kim',
    office: '<10.0.0.0/33>',
    issuer: 'https://accounts.google.com',
    clientId: 'c',
  });
  t.is(refused.status, 422);
  for (const error of [/&#60;10.0.0.0\/33&#62;&#34; is no address range/, /strangers share/])
    t.regex(refused.body, error);
  t.regex((await signUp({ id: 'kim', email: 'nobody' })).body, /could not send mail/);
  const statuses = await Promise.all(
    ['kim', 'kim', 'www', 'No!'].map(async (id) => (await signUp({ id })).status),
  );
  t.deepEqual(statuses.sort(), [303, 422, 422, 422]);
  await signUp({ id: 'lee', office: '10.0.0.0/8' });
  t.is(mails.length, 2);
  for (const [mail, password] of [
    [mails[0], STRONG],
    [mails[1], 'quite another one'],
  ]) {
    const { hostname, pathname } = new URL(linkIn(mail));
    const browser = testClient(app, { cookies: true });
    await post(browser, hostname + pathname, { token: tokenOf(linkIn(mail)), password });
    t.regex((await browser(`${hostname}/`)).body, /ann@example.com at/);
  }

  const ann = { user: 'ann@example.com', password: STRONG, form: true };
  const table = `
                                      anonymous  ann
    GET   foo.localhost/              200        200
    GET   foo.localhost/admin         403        403
    GET   kim.foo.localhost/admin     401        200
    POST  kim.foo.localhost/sign-up   401        404
    GET   lee.foo.localhost/          401        401
    GET   lee.foo.localhost/admin     403        403`;
  await accessTable.exec(t, { app, guard, callers: { ann }, table });
  const tenants = [
    { url: 'kim.foo.localhost/', ...ann },
    { url: 'lee.foo.localhost/', ...ann, password: 'quite another one' },
  ];
  await tenantIsolation.exec(t, { app, guard, tenants });

  const [here, elsewhere] = [1, 2].map(() => testClient(app, { cookies: true }));
  for (const send of [here, elsewhere])
    await post(send, 'kim.foo.localhost/auth/login', { username: ann.user, password: STRONG });
  await post(here, 'kim.foo.localhost/notes', { text: 'ours' });
  t.deepEqual(
    await Promise.all(['kim', 'lee'].map((tenant) => guard.runAs({ tenant }, () => notes.list()))),
    [['ann@example.com: ours'], []],
  );

  const change = (current) =>
    post(here, 'kim.foo.localhost/auth/account/password', { current, password: 'a new password' });
  t.deepEqual([(await change('wrong')).status, (await change(STRONG)).status], [401, 204]);
  t.deepEqual(
    [(await here('kim.foo.localhost/')).status, (await elsewhere('kim.foo.localhost/')).status],
    [200, 401],
  );
});
