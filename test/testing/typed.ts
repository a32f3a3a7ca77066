// Only compiled: how a strict TypeScript project uses the kit.
import Router from '@koa/router';
import test from 'ava';
import Koa from 'koa';
import { directoryStore, memoryStore, tenantGuard, type WritableStore } from 'koa-tenant-guard';
import type { PostgresStore } from 'koa-tenant-guard/postgres';
import { accessTable, storeContract, tenantIsolation, testClient } from 'koa-tenant-guard/testing';

declare const postgres: PostgresStore;
const store = memoryStore();
const guard = tenantGuard({ domains: ['foo.com'], store });
const app = new Koa().use(guard).use(new Router().routes());

testClient(app);
testClient(new Koa<{ visits: number }, { db: string }>());
// @ts-expect-error A guard is no app.
testClient(guard);

test('table', accessTable, { app, guard, table: '' });
test('isolation', tenantIsolation, { app, guard, tenants: [{ url: 'jim.foo.com' }] });
test('contract', storeContract, () => ({ store, put: store.set, remove: store.delete }));
for (const each of [store, directoryStore('.'), postgres] satisfies WritableStore[])
  test('writes', storeContract, () => ({ store: each }));

// What a database gives.
declare const row: { name: string | null; hash: string | null; enabled: number };
const tables: import('koa-tenant-guard').TenantStore = {
  getTenant: async (id) =>
    id !== 'jim'
      ? null
      : {
          rules: [],
          realm: row.name,
          enabled: row.enabled,
          users: {
            findUser: async (username: string) =>
              username ? { username, password: row.hash, enabled: row.enabled } : null,
            saveCredentials: async (_, old, next) => old.password !== next.password,
          },
        },
  findTenantId: async () => null,
  listTenantIds: async () => ['jim'],
};
test('tables', storeContract, () => ({
  store: tables,
  keys: { user: ['password'] },
  shared: true,
}));

// A built-in store gives no null, and a store that only reads may have any other methods.
const plain: import('koa-tenant-guard').TenantDefinition | undefined = await store.getTenant('jim');
const reader = { findUser: () => undefined, removeUser: (id: number) => id };
store.set('tim', { rules: [], ...plain, users: reader });
