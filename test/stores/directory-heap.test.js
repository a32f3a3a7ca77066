import test from 'ava';
import { folderWith, ruleFile } from '../support/files.js';
import { run } from '../support/processes.js';

const ROUNDS = 24;
const MEGABYTE = `# ${'x'.repeat(1_000_000)}\n\n`;

/** By how many megabytes the heap grows while one user after another is added and signs in. */
async function growth(t, record, files) {
  const program = `
    import { setTimeout as sleep } from 'node:timers/promises';
    import Koa from 'koa';
    import { directoryStore, tenantGuard } from 'koa-tenant-guard';
    import { signedIn, testClient } from 'koa-tenant-guard/testing';
    const store = directoryStore(process.argv[1]);
    const guard = tenantGuard({ domains: ['foo.com'], store });
    const send = testClient(new Koa().use(guard).use((ctx) => (ctx.status = 204)));
    const url = 'https://jim.foo.com/';
    async function heapAfter(from, to) {
      for (let round = from; round < to; round++) {
        const user = 'person-' + round + '@jim.example';
        await store.putUser('jim', user, { password: '{noop}a-long-password', ...${JSON.stringify(record)} });
        for (const caller of [{ user, password: 'a-long-password' }, await signedIn(guard, url, { user })])
          if ((await send(url, caller)).status !== 204) throw new Error('refused');
      }
      for (let pass = 0; pass < 3; pass++) await sleep(10).then(() => gc());
      const { heapUsed, external } = process.memoryUsage();
      return (heapUsed + external) / 1e6;
    }
    const before = await heapAfter(0, 2);
    console.log((await heapAfter(2, 2 + ${ROUNDS})) - before);`;
  const args = ['--expose-gc', '--input-type=module', '-e', program, folderWith(t, files)];
  const { stdout, stderr } = await run(process.execPath, args);
  t.is(stderr, '');
  return parseFloat(stdout);
}

for (const [file, text, record] of [
  ['users.yaml', "ann: { password: '{noop}pw' }\n", { email: 'office@jim.example' }],
  ['htpasswd', 'ann:{noop}pw\n', {}],
]) {
  test.serial(`earlier versions of ${file} do not stay in memory`, async (t) => {
    const megabytes = await growth(t, record, {
      'jim/tenant.yaml': `strategies: [form, basic]\n${ruleFile('authenticated')}`,
      [`jim/${file}`]: MEGABYTE + text,
    });
    t.true(megabytes < ROUNDS / 4, `the heap grew by ${megabytes} MB`);
  });
}
