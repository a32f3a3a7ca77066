import path from 'node:path';
import test from 'ava';
import { build } from 'esbuild';
import { folderWith, ROOT } from '../support/files.js';
import { run } from '../support/processes.js';

const contents = `
  import Koa from 'koa';
  import { memoryStore, tenantGuard } from 'koa-tenant-guard';
  import { enrolPasskey, softPasskey } from './test/support/passkeys.js';
  import { visitor } from './test/support/visitor.js';
  const users = { alice: { password: '{noop}pw' } };
  const rules = [{ path: '/**', access: 'authenticated' }];
  const store = memoryStore({ jim: { rules, users, strategies: ['form', 'passkey'] } });
  const app = new Koa().use(tenantGuard({ domains: ['foo.com'], store, onProblem() {} }));
  const server = app.listen(0, '127.0.0.1', async () => {
    const me = visitor(server.address().port);
    await me.signIn();
    console.log((await enrolPasskey(me, softPasskey())).status, typeof Reflect.getMetadata);
    server.close();
  });`;

test('the library’s thread leaves Reflect alone, and lets the process end', async (t) => {
  const args = ['--input-type=module', '-e', contents];
  t.like(await run(process.execPath, args, { cwd: ROOT }), { code: 0, stdout: '200 undefined\n' });
});

test('a bundle, which has no file for a thread, takes passkeys too', async (t) => {
  const outfile = path.join(folderWith(t), 'app.cjs');
  await build({
    stdin: { contents, resolveDir: ROOT },
    alias: { '@node-rs/argon2': 'node:os', '@node-rs/bcrypt': 'node:os' },
    bundle: true,
    platform: 'node',
    logLevel: 'error',
    outfile,
  });
  t.like(await run(process.execPath, [outfile]), { code: 0, stdout: '200 function\n' });
});
