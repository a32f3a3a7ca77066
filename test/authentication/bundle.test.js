import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import test from 'ava';
import { build } from 'esbuild';
import { ROOT } from '../support/files.js';
import { run } from '../support/processes.js';

const contents = `
  import Koa from 'koa';
  import { memoryStore, tenantGuard } from 'koa-tenant-guard';
  import { testClient } from 'koa-tenant-guard/testing';
  const rules = [{ path: '/**', access: 'authenticated' }];
  const store = memoryStore({ jim: { rules, users: { ann: { password: '{noop}pw' } } } });
  const app = new Koa().use(tenantGuard({ domains: ['foo.com'], store })).use((ctx) => (ctx.body = 'in'));
  testClient(app)('http://jim.foo.com/', { user: 'ann', password: 'pw' }).then(({ body }) => console.log(body, Boolean(process.noDeprecation)));`;

test('a bundle takes Basic with no warning, whatever the flags for deprecations', async (t) => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'bundle-'));
  t.teardown(() => fs.rmSync(folder, { recursive: true }));
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(folder, 'node_modules'));
  const outfile = path.join(folder, 'app.cjs');
  await build({
    stdin: { contents, resolveDir: ROOT },
    external: ['@node-rs/*'],
    bundle: true,
    platform: 'node',
    outfile,
  });
  for (const flags of [[], ['--throw-deprecation', '--pending-deprecation'], ['--no-deprecation']])
    t.like(await run(process.execPath, [...flags, outfile]), {
      code: 0,
      stdout: `in ${flags.includes('--no-deprecation')}\n`,
      stderr: '',
    });
});
