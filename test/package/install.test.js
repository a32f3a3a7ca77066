import { spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { send } from '../support/app.js';
import { codeIn } from '../support/docs.js';
import { folderWith, read, ROOT, write } from '../support/files.js';
import { about, startGateway } from '../support/gateway.js';
import { freePort, run, stop } from '../support/processes.js';
import { eventually } from '../support/waiting.js';

const { devDependencies, version } = JSON.parse(read(ROOT, 'package.json'));

async function succeed(cwd, line, input) {
  const [program, ...args] = line.split(' ');
  const { code, stdout, stderr } = await run(program, args, { cwd, input });
  if (code !== 0) throw new Error(`${line}\n${stdout}${stderr}`);
  return stdout;
}

async function pack(t) {
  const folder = folderWith(t);
  await succeed(ROOT, `npm pack --pack-destination ${folder}`);
  return path.join(folder, fs.readdirSync(folder)[0]);
}

// Beside the README's app: ctx.state is typed, and every entry point loads.
const PROBE = `
import { methodSecurity } from 'koa-tenant-guard/decorators';
import { postgresStore } from 'koa-tenant-guard/postgres';
import { testClient } from 'koa-tenant-guard/testing';

if (![methodSecurity, postgresStore, testClient].every((each) => typeof each === 'function')) process.exit(1);
app.use(guard.when('permitAll', (ctx) => {
  // @ts-expect-error
  const id: number = ctx.state.tenant.id;
  // @ts-expect-error
  ctx.body = [id, ctx.state.user.username];
}));
`;

// A project that emits declarations must be able to name what it exports, whichever entry it imports.
const EXPORTS = {
  main: `
import { directoryStore, memoryStore, type TenantGuard } from 'koa-tenant-guard';
export const stores = [memoryStore(), directoryStore('.')] as const;
export const page = () => stores[0].listUsers('jim');
export const upgrade = (guard: TenantGuard) => guard.authorizeUpgrade(null!, null!);`,
  database: `
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
export const [store, sessions] = [postgresStore(null!), postgresSessions(null!)];
export const page = () => store.listUsers('jim');
export const users = async () => (await page()).users;`,
};

test.serial('publint and arethetypeswrong pass, and the tarball holds no tests', async (t) => {
  const tarball = await pack(t);
  await succeed(ROOT, `npx --no publint run --strict ${tarball}`);
  await succeed(ROOT, `npx --no attw ${tarball}`);
  const entries = (await succeed(ROOT, `tar -tzf ${tarball}`)).match(/(?<=^package\/)[^/\n]+/gm);
  t.deepEqual([...new Set(entries)].sort(), ['LICENSE', 'README.md', 'dist', 'package.json']);
});

for (const [origin, locate, koa] of [
  ['the tarball', pack, 'koa@3'],
  ['a git URL', () => `git+${pathToFileURL(ROOT)}`, 'koa@2 @types/koa@2'],
]) {
  test.serial(
    `installed from ${origin} with ${koa}, the README's app compiles and guards`,
    async (t) => {
      const cwd = folderWith(t, { 'package.json': '{ "private": true }' });
      await succeed(cwd, `npm install --no-audit ${await locate(t)} ${koa}`);
      const installed = Object.keys(JSON.parse(read(cwd, 'package-lock.json')).packages).map(
        (key) => key.split('node_modules/').at(-1),
      );
      t.deepEqual(
        Object.keys(devDependencies).filter((name) => installed.includes(name)),
        ['@types/node', 'koa'],
      );

      const megabytes = parseInt(await succeed(cwd, 'du -sm node_modules'));
      t.true(megabytes <= 35, `with Koa, the package takes ${megabytes} MB`);
      t.log(`${megabytes} MB`);

      t.is(await succeed(cwd, 'npx --no -- tenant-guard --version'), `${version}\n`);
      await succeed(cwd, 'npx --no tenant-guard init jim');
      await succeed(
        cwd,
        'npx --no -- tenant-guard user add jim alice --role admin --password-stdin',
        'pw',
      );

      const port = await freePort();
      const source = codeIn('README.md', 'js')[0].replace('3000', port) + PROBE;
      const compilerOptions = {
        strict: true,
        module: 'node16',
        target: 'es2022',
        esModuleInterop: true,
        types: ['node'],
      };
      write(cwd, {
        'app.mts': source,
        'app.cts': source,
        'tenants/jim/tenant.yaml': codeIn('README.md', 'yaml')[0],
      });
      for (const [name, text] of Object.entries(EXPORTS)) {
        const files = [`${name}.mts`, `${name}.cts`];
        const config = { compilerOptions: { ...compilerOptions, declaration: true }, files };
        write(cwd, { [files[0]]: text, [files[1]]: text, 'tsconfig.json': JSON.stringify(config) });
        await succeed(ROOT, `npx --no -- tsc -p ${cwd}`);
      }
      const { stdout: crypt } = await run('mkpasswd', ['-m', 'sha512crypt', 'pw']);
      fs.appendFileSync(
        path.join(cwd, 'tenants/jim/users.yaml'),
        `olga:\n  password: '${crypt.trim()}'\n`,
      );
      for (const [file, built] of [
        ['app.mts', 'app.mjs'],
        ['app.cts', 'app.cjs'],
      ]) {
        write(cwd, { 'tsconfig.json': JSON.stringify({ compilerOptions, files: [file] }) });
        await succeed(ROOT, `npx --no -- tsc -p ${cwd}`);
        const child = spawn(process.execPath, [built], { cwd, stdio: 'inherit' });
        t.teardown(() => stop(child));
        const get = (path, as) => send(port, `jim.localhost${path}`, { as }).catch(() => ({}));
        await eventually(t, async () => (await get('/')).status, 401);
        t.is((await get('/', 'alice:pw')).body, 'alice at jim');
        t.is((await get('/admin', 'alice:pw')).status, 200);
        t.is((await get('/admin', 'olga:pw')).status, 403);
        t.regex((await get('/auth/login')).body, /<style>[^]*name="password"/);
        t.is(
          (await get('/', 'olga:pw')).body,
          'olga at jim',
          'a crypt hash is checked on a worker',
        );
        await stop(child);
      }
    },
  );
}

test.serial('in an empty folder, init, user add and serve make a gateway', async (t) => {
  const cwd = folderWith(t);
  await succeed(cwd, `npm install --no-audit --prefix . ${await pack(t)}`);
  await succeed(cwd, 'npx --no tenant-guard init jim');
  await succeed(cwd, 'npx --no -- tenant-guard user add jim alice --password-stdin', 'pw');
  const program = path.join(cwd, 'node_modules/.bin/tenant-guard');
  const { port, metricsPort } = await startGateway(
    t,
    ['--domain', 'foo.com', '--metrics', '127.0.0.1:0'],
    { cwd, program },
  );
  const { headers } = await send(port, 'gateway/forward-auth', {
    as: 'alice:pw',
    headers: about('jim.foo.com', '/'),
  });
  t.is(headers['remote-user'], 'alice');
  t.is((await send(port, 'jim.foo.com/auth/login')).status, 200);
  t.regex((await send(metricsPort, 'metrics/metrics')).body, /tenant_guard_decisions_total/);
  t.regex(
    read(cwd, 'node_modules/koa-tenant-guard/dist/cli/serve/THIRD-PARTY-NOTICES.txt'),
    /@opentelemetry\/sdk-metrics [^]*Apache License/,
  );
});
