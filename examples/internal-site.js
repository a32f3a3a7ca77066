// A company's internal site behind a proxy on the same machine: open in the office, a login elsewhere.
import Koa from 'koa';
import { hashPassword, memoryStore, tenantGuard } from 'koa-tenant-guard';
import { serve } from './serve.js';

const onCall = new Set(['dana']);

const wiki = {
  rules: [
    { path: '/deploy/**', access: 'isCompanyInternal() and isOnCall()' },
    { path: '/**', access: 'isCompanyInternal() or isAuthenticated()' },
  ],
  users: {
    dana: { password: await hashPassword('dana-at-wiki') },
    erik: { password: await hashPassword('erik-at-wiki') },
  },
};

const guard = tenantGuard({
  domains: ['localhost'],
  store: memoryStore({ wiki }),
  trustedProxies: ['loopback'],
  networks: { internal: ['192.168.0.0/16'] },
  ignore: ['/healthz', '/assets/**'],
  functions: { isOnCall: ({ user }) => onCall.has(user?.username) },
});

export const app = new Koa();
app.use(guard);
app.use((ctx) => {
  ctx.body = { tenant: ctx.state.tenant?.id, from: ctx.ip };
});

serve(import.meta.url, app, [
  'curl -i http://127.0.0.1:PORT/healthz  # 200',
  "curl -i http://wiki.localhost:PORT/ -H 'X-Forwarded-For: 192.168.1.5'  # 200",
  "curl -i http://wiki.localhost:PORT/ -H 'X-Forwarded-For: 203.0.113.9'  # 401",
  "curl -i http://wiki.localhost:PORT/ -H 'X-Forwarded-For: 203.0.113.9' -u erik:erik-at-wiki  # 200",
  "curl -i http://wiki.localhost:PORT/deploy -H 'X-Forwarded-For: 192.168.1.5' -u dana:dana-at-wiki  # 200",
  "curl -i http://wiki.localhost:PORT/deploy -H 'X-Forwarded-For: 192.168.1.5' -u erik:erik-at-wiki  # 403",
  "curl -i http://wiki.localhost:PORT/deploy -H 'X-Forwarded-For: 203.0.113.9' -u dana:dana-at-wiki  # 403",
]);
