import { AsyncLocalStorage } from 'node:async_hooks';
import test from 'ava';
import Koa from 'koa';
import { tenantGuard } from 'koa-tenant-guard';
import { runAs, testClient } from 'koa-tenant-guard/testing';
import { fixture } from '../support/app.js';

test('a request that is sent inside runAs starts clean, and the test keeps its caller', async (t) => {
  const guard = tenantGuard({ domains: ['foo.com'], store: fixture(), context: true });
  const own = new AsyncLocalStorage();
  const app = new Koa()
    .use((ctx, next) => {
      t.throws(guard.current, { code: 'ERR_NO_GUARD' });
      t.is(own.getStore(), undefined);
      return next();
    })
    .use(guard)
    .use((ctx) => void (ctx.body = guard.current().tenant.id));
  const madeOutside = testClient(app);
  await own.run('of the test', () =>
    runAs(guard, { tenant: 'jim', user: 'alice' }, async () => {
      for (const send of [madeOutside, testClient(app)]) {
        t.like(await send('http://tim.foo.com/public'), { status: 200, body: 'tim' });
        t.is(guard.current().user.username, 'alice');
      }
    }),
  );
});
