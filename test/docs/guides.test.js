import test from 'ava';
import Koa from 'koa';
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { testClient } from 'koa-tenant-guard/testing';
import { openDatabase } from '../../examples/own-tables/database.js';
import { putOrganization } from '../../examples/own-tables/seed.js';
import { mailbox } from '../support/accounts.js';
import { codeIn, runSnippet } from '../support/docs.js';

// These snippets only define functions, so running them is not enough.
const snippet = (page, names, given) => runSnippet(codeIn(`docs/${page}`, 'js')[0], names, given);

test("the guide's own store signs in a member under the stored name, at their tenant only", async (t) => {
  const db = openDatabase();
  const users = { 'ann@example.com': { password: '{noop}pw' } };
  await putOrganization(db, 'jim', { realm: 'Jim', users });
  await putOrganization(db, 'tim', { realm: 'Tim', users: {} });
  const { guard } = await snippet('own-database.md', 'guard', { db, tenantGuard });
  const send = testClient(new Koa().use(guard).use((ctx) => (ctx.body = ctx.state.user.username)));
  const ann = { user: 'ANN@example.com', password: 'pw' };
  t.is((await send('http://jim.foo.com/', ann)).body, 'ann@example.com');
  t.is((await send('http://tim.foo.com/', ann)).status, 401);
  t.is((await send('http://kim.foo.com/', ann)).status, 404);
});

test("the guide's sign-up invites the first customer only, and keeps no tenant without an owner", async (t) => {
  const [store, { from, transport }] = [memoryStore(), mailbox()];
  const guard = tenantGuard({ domains: ['foo.com'], store, mail: { from, transport } });
  const given = { guard, store, console: { error() {} } };
  const { signUp } = await snippet('sign-up.md', 'signUp', given);
  t.regex(await signUp('kim', 'ann@example.com'), /Check your email/);
  t.regex(await signUp('kim', 'eve@example.com'), /taken/);
  t.like((await store.listUsers('kim')).users, { length: 1, 0: { username: 'ann@example.com' } });
  t.regex(await signUp('no id', 'eve@example.com'), /no id/);
  t.regex(await signUp('lee', 'no address'), /could not send/);
  t.deepEqual([...(await store.listTenantIds())], ['kim']);
});

test("the guide's answer to Caddy knows tenants' hosts and no others", async (t) => {
  const store = memoryStore({ jim: { hosts: ['shop.example'], rules: [] } });
  const [app, guard] = [new Koa(), tenantGuard({ domains: ['foo.com'], store })];
  await snippet('custom-domains.md', '', { app, guard });
  const ask = async (query) =>
    (await testClient(app)(`http://127.0.0.1/known-host${query}`)).status;
  t.is(await ask('?domain=shop.example'), 200);
  t.is(await ask('?domain=other.example'), 404);
  t.is(await ask(''), 404);
});
