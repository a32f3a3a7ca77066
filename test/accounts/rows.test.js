import { mock } from 'node:test';
import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { alwaysRequires } from 'koa-tenant-guard/testing';
import { RULES, serve, user } from '../support/app.js';

const NULLS = { realm: null, hosts: null, strategies: null, usernames: null, settings: null };
const BLANK = {
  username: null,
  email: null,
  name: null,
  roles: null,
  attributes: null,
  credentials: null,
};
const storeOf = (tenant, row) => ({
  getTenant: (id) =>
    id === 'jim'
      ? {
          rules: RULES,
          users: { findUser: (name) => (name === 'ann' ? { ...user('pw'), ...row } : null) },
          ...tenant,
        }
      : null,
});

for (const [title, tenant, row, expected] of [
  ['null for absent', NULLS, BLANK, 200],
  ['1 for enabled', { enabled: 1 }, { enabled: 1 }, 200],
  ['1 as a bigint', { enabled: 1n }, { enabled: 1n }, 200],
  ['BIT(1) for enabled', { enabled: Buffer.of(1) }, { enabled: Buffer.of(1) }, 200],
  ['BIT(1) for a disabled user', {}, { enabled: Buffer.of(0) }, 401],
  ['BIT(1) for a disabled tenant', { enabled: Buffer.of(0) }, {}, 404],
  ['the byte of "0" for enabled', {}, { enabled: Buffer.from('0') }, 503],
  ['roles as unparsed JSON', {}, { roles: '["suspended"]' }, 503],
  ['authorities as an unparsed array', {}, { authorities: '{suspended}' }, 503],
  ['an address and a name that are none', {}, { email: 'n/a', name: '' }, 200],
  ['0 for a disabled tenant', { enabled: 0 }, {}, 404],
  ['0 for a disabled user', {}, { enabled: 0 }, 401],
  ['null for a password', {}, { password: null }, 401],
  ["null for a user's enabled", {}, { enabled: null }, 503],
  ["null for a tenant's enabled", { enabled: null }, {}, 503],
  ['"0" for enabled', {}, { enabled: '0' }, 503],
  ['a column that is no key', {}, { is_enabled: 0 }, 503],
  ['a number for the stored name', {}, { username: 7 }, 503],
]) {
  test(`a database gives ${title}: ${expected}`, async (t) => {
    const { status, problems } = await serve(t, { store: storeOf(tenant, row) });
    t.is(await status('jim.foo.com/', { as: 'ann:pw' }), expected);
    t.is(problems.length > 0, expected === 503);
  });
}

test('an enabled that is undefined is reported once', async (t) => {
  const { status, problems, guard } = await serve(t, {
    store: storeOf({}, { enabled: undefined }),
  });
  for (let round = 0; round < 2; round++, guard.invalidate())
    t.is(await status('jim.foo.com/', { as: 'ann:pw' }), 200);
  t.is(problems.length, 1);
  t.regex(problems[0].message, /misspelt/);
});

test('findTenantId may give capitals, and listTenantIds a promise', async (t) => {
  const store = {
    ...storeOf({ hosts: ['shop.example'] }),
    findTenantId: () => 'Jim',
    listTenantIds: async () => ['jim'],
  };
  const { get, guard } = await serve(t, { store });
  t.is((await get('shop.example/public')).body.tenant, 'jim');
  await alwaysRequires.exec(t, { guard, path: '/admin/**', access: "hasRole('admin')" });
});

test.serial('without watch, an unknown tenant is asked for again after five seconds', async (t) => {
  const tenants = new Map();
  const { status } = await serve(t, { store: { getTenant: (id) => tenants.get(id) } });
  let now = performance.now();
  const clock = mock.method(performance, 'now', () => now);
  t.teardown(() => clock.mock.restore());
  t.is(await status('kim.foo.com/public'), 404);
  tenants.set('kim', { rules: RULES });
  t.is(await status('kim.foo.com/public'), 404);
  now += 5000;
  t.is(await status('kim.foo.com/public'), 200);
});

for (const [title, find, identity] of [
  ['ignores case', (name) => name.toLowerCase() === 'ann' && user('pw'), 'ann'],
  ['has only that spelling', (name) => name === 'Ann' && user('pw'), 'Ann'],
  ['has two such users', (name) => ({ Ann: user('pw'), ann: user('other') })[name], undefined],
]) {
  test(`under caseless, Ann is ${identity ?? 'refused'} where a store that gives no spelling ${title}`, async (t) => {
    const users = { findUser: (name) => find(name) || null };
    const { get } = await serve(t, { store: storeOf({ usernames: 'caseless', users }) });
    const { status, body } = await get('jim.foo.com/', { as: 'Ann:pw' });
    t.deepEqual([status, body.user], [identity ? 200 : 401, identity]);
  });
}

test('enabled: null in an update is an error, and enables nobody', async (t) => {
  const jim = { rules: RULES, enabled: false, users: { ann: { enabled: false } } };
  const store = memoryStore({ jim });
  const expected = { code: 'ERR_DEFINITION', message: /true or false for "enabled"/ };
  for (const changes of [{ enabled: null }, () => ({ enabled: null })]) {
    await t.throwsAsync(store.updateUser('jim', 'ann', changes), expected);
    await t.throwsAsync(store.updateTenant('jim', changes), expected);
  }
  t.is(store.getTenant('jim'), jim);
});
