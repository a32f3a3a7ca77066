import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { build } from 'esbuild';
import { directoryStore, tenantGuard } from 'koa-tenant-guard';
import { runtimes } from '../../dist/decision/runtime.js';
import { everywhere, fixture, serve, user } from '../support/app.js';
import { folderWith, ROOT, ruleFile } from '../support/files.js';
import { run } from '../support/processes.js';
import { eventually, gate } from '../support/waiting.js';

const list = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const lines = (count, make) => list(count, make).join('');
const own = (text) => ({ 'jim/tenant.yaml': ruleFile('permitAll') + text });
const manyUsers = () => Object.fromEntries(list(2000, (i) => [`u${i}`, user('pw', 'staff')]));

for (const [what, files, message] of [
  [
    'a million brackets',
    () => own(`settings: ${'['.repeat(1e6)}${']'.repeat(1e6)}`),
    /deeper than 32/,
  ],
  [
    'a flat list of 4 MB',
    () => own(`settings: { a: [${'1,'.repeat(2e6)}] }`),
    /more than 1500000 keys and values/,
  ],
  ['a run of anchors', () => own(`settings: ${'&a '.repeat(1e6)}`), /tenant\.yaml:4:/],
  [
    'a value of a million lines',
    () => own(`realm: |\n${' a\n'.repeat(1e6)}`),
    /more than 200000 lines/,
  ],
  [
    '300,001 users',
    () => ({ ...own(''), 'jim/users.yaml': lines(300_001, (i) => `u${i}:\n`) }),
    /more than 300000 users/,
  ],
  [
    '100,000 rules',
    () => ({ 'jim/tenant.yaml': `rules:\n${'- { path: /a, access: denyAll }\n'.repeat(1e5)}` }),
    /tenant\.yaml:1:1: there are more than 5000 rules/,
  ],
]) {
  test.serial(`a file with ${what} is refused by name, in a small heap`, async (t) => {
    const script = path.join(ROOT, 'test/support/load-tenant.js');
    const { stdout } = await run(process.execPath, [
      '--max-old-space-size=128',
      script,
      folderWith(t, files()),
    ]);
    t.is(JSON.parse(stdout).status, 503);
    t.regex(JSON.parse(stdout).problem, message);
  });
}

for (const [what, jim, message] of [
  [
    'heavy regular expressions',
    { rules: list(3000, (i) => ({ path: `/{a:x{999}${i}}`, access: 'denyAll' })) },
    /more than 2000000 parts/,
  ],
  [
    'one huge regular expression',
    { rules: everywhere(`'a' matches '${'x{999}'.repeat(99)}'`) },
    /more than 20000 parts/,
  ],
  ['too many hosts', { hosts: Array(300_001).fill('a.example') }, /more than 300000 hosts/],
  ['errors without end', { strategies: Array(1e5).fill(1) }, /and 99\d more/],
]) {
  test(`a definition with ${what} is refused for that tenant alone`, async (t) => {
    const { status, problems } = await serve(t, { store: fixture(jim) });
    t.deepEqual([await status('jim.foo.com/'), await status('tim.foo.com/public')], [503, 200]);
    t.regex(problems[0].message, message);
  });
}

test('a small tenant and its host load while a large file is being parsed', async (t) => {
  const root = folderWith(t, {
    ...own(`hosts: [big.example]\nsettings: { a: [${'1,'.repeat(150_000)}] }`),
    'tim/tenant.yaml': `hosts: [shop.example]\n${ruleFile('permitAll')}`,
  });
  const { status } = await serve(t, { store: directoryStore(root) });
  const order = [];
  const ask = async (host) => order.push([host, await status(`${host}/`)]);
  await Promise.all([ask('big.example'), ask('shop.example')]);
  t.deepEqual(order, [
    ['shop.example', 200],
    ['big.example', 200],
  ]);
});

test('an unchanged tenant is not compiled again, and one that was changed in place is', async (t) => {
  const users = manyUsers();
  const root = folderWith(t, { ...own(''), 'jim/htpasswd': 'ann:{noop}pw\n' });
  const accountsIn = (store) => {
    const guard = tenantGuard({ domains: ['foo.com'], store, cache: { ttlMs: 1 } });
    t.teardown(guard.close);
    return async () =>
      (await sleep(5), await runtimes.get(guard).tenants.withId('jim')).users.listed;
  };
  const [inFiles, inMemory] = [directoryStore(root), fixture({ users })].map(accountsIn);
  for (const accounts of [inFiles, inMemory]) t.is(await accounts(), await accounts());
  users.u1999.roles[0] = 'guest';
  t.deepEqual((await inMemory()).get('u1999').roles, ['guest']);
});

test('an answer that comes after the time limit is used, unless the tenant has changed', async (t) => {
  const slow = gate();
  const asked = new Set();
  const getTenant = async (id) => {
    if (asked.has(id)) return undefined;
    asked.add(id);
    await slow.pass();
    return { rules: everywhere('permitAll') };
  };
  const { status, guard } = await serve(t, { store: { getTenant } });
  const both = () => Promise.all([status('jim.foo.com/'), status('tim.foo.com/')]);
  t.deepEqual(await both(), [503, 503]);
  guard.invalidate('tim');
  slow.open();
  await eventually(t, both, [200, 404]);
});

test('large settings in a file are frozen throughout', async (t) => {
  const root = folderWith(t, own(`settings: { a: [${'{ b: [1] },'.repeat(1000)}] }`));
  const { guard } = await serve(t, { store: directoryStore(root) });
  const { settings } = (await runtimes.get(guard).tenants.withId('jim')).view;
  t.deepEqual(settings, { a: list(1000, () => ({ b: [1] })) });
  t.true([settings, settings.a, settings.a[999], settings.a[999].b].every(Object.isFrozen));
});

test('a bundled app loads a large tenant, and ends by itself', async (t) => {
  const root = folderWith(t, { ...own(''), 'jim/users.yaml': JSON.stringify(manyUsers()) });
  const contents = `
    import { directoryStore, tenantGuard } from 'koa-tenant-guard';
    tenantGuard({ domains: ['foo.com'], store: directoryStore(process.argv[2]) })
      .explain({ url: 'jim.foo.com/', user: 'u1999' })
      .then(({ status }) => console.log(status));`;
  const outfile = path.join(root, 'app.cjs');
  const external = ['@node-rs/*'];
  await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform: 'node',
    external,
    outfile,
  });
  const env = { ...process.env, NODE_PATH: path.join(ROOT, 'node_modules') };
  t.like(await run(process.execPath, [outfile, root], { env }), { code: 0, stdout: '200\n' });
});

test('check warns of values that YAML reads in another way than they look', async (t) => {
  const root = folderWith(t, {
    ...own("settings:\n  zip: 01234\n  version: 1.10\n  fine: ['01', 1.5, 1234567890123456700]\n"),
    'jim/users.yaml': 'ann:\n  attributes: { country: no }\n',
  });
  const command = [path.join(ROOT, 'dist/cli/main.js'), 'check', '--tenants', root, '--json'];
  const { findings } = JSON.parse((await run(process.execPath, command)).stdout);
  t.deepEqual(
    findings.map(({ severity, key, line }) => [severity, key, line]),
    [
      ['warning', 'settings.zip', 5],
      ['warning', 'settings.version', 6],
      ['warning', 'users.ann.attributes.country', 2],
    ],
  );
});
