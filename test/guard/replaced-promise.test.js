import test from 'ava';
import { run } from '../support/processes.js';

// As after `global.Promise = require('bluebird')`, an async function's promise is no instance of it.
const PROGRAM = `
  import Koa from 'koa';
  globalThis.Promise = class extends Promise {};
  const { memoryStore, tenantGuard } = await import('koa-tenant-guard');
  const { signedIn, testClient } = await import('koa-tenant-guard/testing');
  const jim = {
    strategies: ['form', 'basic'],
    hosts: ['jim.example'],
    users: { findUser: async () => ({ password: '{noop}pw' }) },
    rules: [{ path: '/open', access: 'permitAll' }, { path: '/**', access: 'authenticated' }],
  };
  const guard = tenantGuard({ domains: ['foo.com'], store: memoryStore({ jim }) });
  const send = testClient(new Koa().use(guard).use((ctx) => (ctx.body = ctx.state.user?.username ?? 'nobody')));
  const session = await signedIn(guard, 'https://jim.example/', { user: 'ann' });
  guard.invalidate();
  for (const [path, caller] of [
    ['/', session],
    ['/', { user: 'ann', password: 'pw' }],
    ['/open', { user: 'ann', password: 'wrong' }],
  ])
    console.log((await send('https://jim.example' + path, caller)).body);`;

test('logins work in an app that has replaced the global Promise', async (t) => {
  t.like(await run(process.execPath, ['--input-type=module', '-e', PROGRAM]), {
    stdout: 'ann\nann\nUnauthorized\n',
    stderr: '',
  });
});
