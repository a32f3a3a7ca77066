import test from 'ava';
import { accessTable, storeContract, tenantIsolation } from 'koa-tenant-guard/testing';
import { app, guard } from './app.js';
import { openDatabase } from './database.js';
import { putOrganization, removeOrganization } from './seed.js';
import { tablesStore } from './store.js';

const ann = { user: 'ann@example.com', password: 'ann-everywhere' };
const bob = { user: 'bob@example.com', password: 'bob-only-at-tim' };

const table = `
                                anonymous  ann  bob
  GET  jim.foo.localhost/       401        200  401
  GET  jim.foo.localhost/admin  401        200  401
  GET  tim.foo.localhost/       401        200  200
  GET  tim.foo.localhost/admin  401        403  200
`;

test('who may reach what', accessTable, { app, guard, callers: { ann, bob }, table });

test('only a member signs in, and a session stays at its tenant', tenantIsolation, {
  app,
  guard,
  tenants: [
    { url: 'jim.foo.localhost/', ...ann, alsoAt: ['tim'] },
    { url: 'tim.foo.localhost/', ...bob },
  ],
});

test('the store keeps the contract', storeContract, () => {
  const db = openDatabase();
  return {
    store: tablesStore(db, { rules: [] }),
    put: (id, definition) => putOrganization(db, id, definition),
    remove: (id) => removeOrganization(db, id),
    keys: { tenant: ['realm', 'hosts', 'enabled'], user: ['password', 'roles', 'enabled'] },
    shared: true,
  };
});
