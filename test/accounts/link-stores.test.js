import test from 'ava';
import { directoryStore, memoryStore } from 'koa-tenant-guard';
import { linkIn, mailbox, redeem, STRONG } from '../support/accounts.js';
import { serve, user } from '../support/app.js';
import { folderWith } from '../support/files.js';
import { settled, testLinks } from '../support/link-tests.js';
import { ownTables } from '../support/own-tables.js';
import { visitor } from '../support/visitor.js';

async function tablesWith(tenants, account = true) {
  const tables = ownTables({ account });
  for (const [id, tenant] of Object.entries(tenants)) await tables.put(id, tenant);
  return tables.store;
}

testLinks('memory', (t, tenants) => Array(2).fill(memoryStore(tenants)));
testLinks('own tables', async (t, tenants) => Array(2).fill(await tablesWith(tenants)));
testLinks('folders', async (t, tenants) => {
  const root = folderWith(t);
  const stores = [directoryStore(root), directoryStore(root)];
  for (const [id, tenant] of Object.entries(tenants)) await stores[0].putTenant(id, tenant);
  return stores;
});

/** ann belongs to both tenants, and bob only to tim. */
async function serveShared(t, options = {}, account = true) {
  const ann = { 'ann@example.com': user('pw') };
  const tim = { users: { ...ann, 'bob@example.com': user('pw') } };
  const store = await tablesWith({ jim: { users: ann, hosts: ['shop.example'] }, tim }, account);
  const { mails, ...mail } = mailbox();
  const served = await serve(t, { store, mail, ...options });
  return { ...served, mails, me: visitor(served.port) };
}

test("another tenant's person joins with no link, and their first Basic request ends the invitation", async (t) => {
  const { guard, mails, status } = await serveShared(t);
  for (let round = 0; round < 2; round++) await guard.invite('jim', 'Bob@example.com');
  await settled(guard);
  t.deepEqual(mails.map(linkIn), Array(2).fill('https://jim.foo.com/auth/login'));
  t.is(await status('jim.foo.com/', { as: 'bob@example.com:pw' }), 200);
  await settled(guard);
  t.is(await guard.invite('jim', 'bob@example.com'), undefined);
});

test('where people are shared, only the mailbox sees a link, and it stays under domains', async (t) => {
  const { guard, mails } = await serveShared(t, { linkBase: () => 'https://shop.example' });
  t.like(await guard.invite('jim', 'cy@example.com'), { url: undefined });
  t.regex(linkIn(mails[0]), /^https:\/\/jim\.foo\.com\/auth\/link\?/);
  const mute = await serveShared(t, { mail: undefined });
  await t.throwsAsync(mute.guard.invite('jim', 'cy@example.com'), { message: /Set the mail/ });
  t.is(
    await mute.store.getTenant('jim').then(({ users }) => users.findUser('cy@example.com')),
    undefined,
  );
});

test('a shared password has twelve characters, and is in force at every tenant at once', async (t) => {
  const { guard, me, status } = await serveShared(t, {}, { minPasswordLength: 8 });
  const atTim = (password) => status('tim.foo.com/', { as: `ann@example.com:${password}` });
  t.is(await atTim('pw'), 200);
  const { url } = await guard.resetLink('jim', 'ann@example.com');
  t.is((await redeem(me, url, 'plum tugs')).status, 422);
  await redeem(me, url);
  t.deepEqual([await atTim('pw'), await atTim(STRONG)], [401, 200]);
});

test("once a newcomer has a password, another tenant's invitation cannot replace it", async (t) => {
  const { guard, me, mails } = await serveShared(t);
  for (const id of ['jim', 'tim']) await guard.invite(id, 'cy@example.com');
  t.is((await redeem(me, linkIn(mails[0]))).status, 303);
  t.is((await redeem(me, linkIn(mails[1]), `${STRONG} two`)).status, 410);
});
