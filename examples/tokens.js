// jim signs in with Basic, and tim with bearer tokens.
import { hash } from 'node:crypto';
import Koa from 'koa';
import { hashPassword, memoryStore, tenantGuard } from 'koa-tenant-guard';
import { Strategy as BearerStrategy } from 'passport-http-bearer';
import { serve } from './serve.js';

// Keyed by tenant, so that a token cannot work at another. Only its digest is kept.
const tokenKey = (tenant, token) => `${tenant} ${hash('sha256', token)}`;
const owners = new Map([[tokenKey('tim', 'token-of-bob'), 'bob']]);

const bearer = (tenant) =>
  new BearerStrategy({ realm: tenant.id }, (token, done) => {
    const username = owners.get(tokenKey(tenant.id, token));
    tenant.findUser(username).then((user) => done(null, user), done);
  });

const rules = [{ path: '/**', access: 'isAuthenticated()' }];
const store = memoryStore({
  jim: { rules, users: { alice: { password: await hashPassword('alice-at-jim') } } },
  tim: { rules, users: { bob: { roles: ['admin'] } }, strategies: ['bearer'] },
});

export const app = new Koa();
app.use(tenantGuard({ domains: ['localhost'], store, strategies: { bearer } }));
app.use((ctx) => {
  ctx.body = ctx.state.user;
});

serve(import.meta.url, app, [
  'curl -i http://jim.localhost:PORT/ -u alice:alice-at-jim  # 200',
  "curl -i http://tim.localhost:PORT/ -H 'Authorization: Bearer token-of-bob'  # 200",
  "curl -i http://jim.localhost:PORT/ -H 'Authorization: Bearer token-of-bob'  # 401",
  'curl -i http://tim.localhost:PORT/ -u alice:alice-at-jim  # 401',
]);
