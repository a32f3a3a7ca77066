import test from 'ava';
import { directoryStore, memoryStore } from 'koa-tenant-guard';
import { linkIn } from '../support/accounts.js';
import { user } from '../support/app.js';
import { folderWith } from '../support/files.js';
import { startGateway } from '../support/gateway.js';
import { altered, ownTables } from '../support/own-tables.js';
import { testPeople } from '../support/people-tests.js';
import { ADA, COMMON, EDDIE, managing, namesIn, servePeople, staff } from '../support/people.js';
import { visitor } from '../support/visitor.js';

testPeople('memory', (t, { jim, tim }) =>
  Array(2).fill(memoryStore({ jim: { ...COMMON, users: jim }, tim: { ...COMMON, users: tim } })),
);

testPeople('folders', async (t, tenants) => {
  const folder = folderWith(t);
  const stores = [directoryStore(folder), directoryStore(folder)];
  for (const [id, users] of Object.entries(tenants))
    await stores[0].putTenant(id, { ...COMMON, users });
  return stores;
});

async function tablesWith(tenants) {
  const tables = ownTables(COMMON);
  for (const [id, users] of Object.entries(tenants)) await tables.put(id, { users });
  return tables;
}

testPeople('own tables', async (t, tenants) => Array(2).fill((await tablesWith(tenants)).store));

test('someone whom only another tenant has joins, and no link sets their password', async (t) => {
  const tina = 'tina@tim.example';
  const { store } = await tablesWith({
    jim: staff(),
    tim: { [tina]: { ...user('pw'), name: 'Tina Secret' } },
  });
  const { ada, as, mails } = await servePeople(t, {}, { store });
  t.is((await ada.invite(tina, ['editor'])).status, 303);
  t.is((await ada.act(tina, 'resend')).status, 303);
  t.deepEqual(mails.map(linkIn), Array(2).fill('https://jim.foo.com/auth/login'));
  t.deepEqual(await ada.offered(tina), ['roles', 'resend', 'disable', 'remove']);
  t.is((await ada.act(tina, 'reset-password')).status, 403);
  t.notRegex((await ada.list()).body + (await ada.page(tina)).body, /Secret/);
  t.is(await (await as(tina)).user(), tina);
  t.true(namesIn((await ada.list()).body).includes('Tina Secret'));
});

test('shared people are not invited without mail, nor anyone without addUser', async (t) => {
  const tables = await tablesWith({ jim: staff() });
  for (const [options, advice] of [
    [{ store: tables.store, mail: undefined }, /Set the mail option/],
    [{ store: altered(tables, () => ({ addUser: undefined })).store }, /no addUser/],
  ]) {
    const { ada, problems } = await servePeople(t, {}, options);
    t.notRegex((await ada.list()).body, /people\/invite/);
    t.is((await ada.invite('new@example.com')).status, 403);
    t.regex(problems.at(-1).message, advice);
  }
});

test('enabling says so when the app has disabled the person everywhere', async (t) => {
  const { store, db } = await tablesWith({ jim: staff() });
  await db.run('UPDATE users SET enabled = FALSE WHERE email = ?', EDDIE);
  const { ada, deeds } = await servePeople(t, {}, { store });
  t.regex((await ada.act(EDDIE, 'enable')).body, /Only its support can enable it/);
  t.deepEqual(deeds(), []);
});

test('a store that cannot manage people is an error that names what it lacks', async (t) => {
  const { store } = altered(await tablesWith({ jim: staff() }), () => ({ removeUser: undefined }));
  const { status, problems } = await servePeople(t, {}, { store });
  t.is(await status('jim.foo.com/public'), 503);
  t.regex(problems[0].message, /Add removeUser, or remove people/);
});

test('the gateway serves the page, and then refuses whom it has disabled', async (t) => {
  const folder = folderWith(t);
  await directoryStore(folder).putTenant('jim', { ...COMMON, users: staff() });
  const { port } = await startGateway(t, ['--tenants', folder, '--domain', 'foo.com']);
  const proxied = { 'x-forwarded-for': '203.0.113.9' };
  const [ada, eddie] = [managing(visitor(port, proxied)), visitor(port, proxied)];
  await ada.signIn(ADA);
  await eddie.signIn(EDDIE);
  const headers = {
    'x-forwarded-method': 'GET',
    'x-forwarded-uri': '/',
    'x-forwarded-host': 'jim.foo.com',
  };
  const ask = () => eddie.status('jim.foo.com/forward-auth', { headers });
  t.is(await ask(), 200);
  t.is(namesIn((await ada.list()).body).length, 4);
  t.regex(
    (await ada.invite('new@example.com')).body,
    /https:\/\/jim\.foo\.com\/auth\/link\?token=/,
  );
  t.is((await ada.act(EDDIE, 'disable')).status, 303);
  t.is(await ask(), 401);
});
