// Copy this file, and point it at your own app and tenants.
import test from 'ava';
import { accessTable, tenantIsolation } from 'koa-tenant-guard/testing';
import { app, guard } from './start.js';

const callers = {
  alice: { user: 'alice', password: 'alice-at-jim', ip: '127.0.0.1' },
  aliceAway: { user: 'alice', password: 'alice-at-jim', ip: '203.0.113.9' },
  carol: { user: 'carol', password: 'carol-at-jim', ip: '127.0.0.1' },
  bob: { user: 'bob', password: 'bob-at-tim', ip: '127.0.0.1' },
};

const table = `
                                 anonymous  alice  aliceAway  carol  bob
  GET   jim.foo.com/articles     200        200    200        200    401
  POST  jim.foo.com/articles     401        200    200        200    401
  GET   jim.foo.com/users/alice  401        200    200        403    401
  GET   jim.foo.com/admin        403        200    403        403    401
  GET   tim.foo.com/admin        401        401    401        401    200
`;

test('who may reach what', accessTable, { app, guard, callers, table });

test('no login works at another tenant', tenantIsolation, {
  app,
  guard,
  tenants: [
    { url: 'jim.foo.com/account', user: 'alice', password: 'alice-at-jim' },
    { url: 'tim.foo.com/account', user: 'alice', password: 'alice-at-tim' },
  ],
});
