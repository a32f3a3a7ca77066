import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { readCredentials } from '../../dist/accounts/credentials.js';
import { generateKey } from '../../dist/accounts/secrets.js';
import { RULES, serve, user } from '../support/app.js';
import { enrol, nextCode, serveEnrolled, verify } from '../support/factors.js';
import { folderWith, read } from '../support/files.js';
import { command } from '../support/processes.js';
import { visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

const [OLD, NEW] = [generateKey(), generateKey()];
const keyOf = async (store) =>
  readCredentials((await store.getUser('jim', 'alice')).credentials, 'jim').factors.totp.key;

async function inFolder(t, secretKeys = []) {
  const folder = folderWith(t);
  const store = directoryStore(folder);
  const users = { alice: user('pw'), bob: user('pw') };
  await store.putTenant('jim', { rules: RULES, strategies: ['form'], account: true, users });
  const me = visitor((await serve(t, { store, secretKeys })).port);
  await me.signIn();
  const run = (keys, ...args) =>
    command([...args, '--tenants', folder], { env: { TENANT_GUARD_KEY: keys.join() } });
  return { folder, store, me, run, ...(await enrol(me)) };
}

async function secondStep(t, options, code) {
  const served = await serve(t, options);
  const you = visitor(served.port);
  await you.signIn();
  return { ...served, you, status: (await verify(you, code)).status };
}

test('check warns of a key in the clear, and rekey encrypts it', async (t) => {
  const { store, run, key } = await inFolder(t);
  t.regex((await run([], 'check')).stdout, /codes of "alice" is not encrypted.*rekey/s);
  t.regex((await run([], 'rekey')).stderr, /there is no key/);
  t.regex((await run([NEW], 'rekey')).stdout, /Encrypted 1 key in 1 tenant/);
  t.regex(await keyOf(store), /^\{aes\}/);
  t.notRegex((await run([NEW], 'check')).stdout, /codes of/);
  t.is((await secondStep(t, { store, secretKeys: [NEW] }, nextCode(key))).status, 303);
});

test('rekey with --config says that the key belongs in the guard, not the environment', async (t) => {
  const folder = folderWith(t, {
    'app.mjs': `import { memoryStore, tenantGuard } from '${new URL('../../dist/index.js', import.meta.url)}';
      export default tenantGuard({ domains: ['foo.com'], store: memoryStore() });`,
  });
  const { code, stderr } = await command(['rekey', '--config', path.join(folder, 'app.mjs')], {
    env: { TENANT_GUARD_KEY: NEW },
  });
  t.is(code, 2);
  t.regex(stderr, /Give the guard secretKeys: TENANT_GUARD_KEY is not read with --config/);
});

test('check finds an encrypted key at a guard without secretKeys, but not in the files alone', async (t) => {
  const { store, run } = await inFolder(t, [OLD]);
  t.notRegex((await run([], 'check')).stdout, /codes of/);
  const jim = JSON.stringify(await store.getTenant('jim'));
  const folder = folderWith(t, {
    'app.mjs': `import { memoryStore, tenantGuard } from '${new URL('../../dist/index.js', import.meta.url)}';
      export default tenantGuard({ domains: ['foo.com'], store: memoryStore({ jim: ${jim} }) });`,
  });
  const { stdout } = await command(['check', '--config', path.join(folder, 'app.mjs')]);
  t.regex(stdout, /the codes of "alice" fits none of secretKeys/);
});

test('rekey moves keys to the first secret key, and leaves alone what it cannot read', async (t) => {
  const { store, run, key } = await inFolder(t, [OLD]);
  const before = await keyOf(store);
  const lost = await run([NEW], 'rekey');
  t.regex(lost.stderr, /no secret key fits the key of "alice".*Keep the old/s);
  t.deepEqual([lost.code, await keyOf(store)], [1, before]);
  t.regex((await run([NEW], 'check')).stdout, /fits none of secretKeys/);
  t.regex((await run([NEW, OLD], 'rekey', 'jim')).stdout, /Encrypted 1 key/);
  t.regex((await run([NEW, OLD], 'rekey')).stdout, /Encrypted 0 keys/);
  t.is((await secondStep(t, { store, secretKeys: [NEW] }, nextCode(key))).status, 303);
});

test('rekey reaches a tenant that is switched off, and names one that is missing', async (t) => {
  const { store, run } = await inFolder(t);
  await store.updateTenant('jim', { enabled: false });
  t.like(await run([NEW], 'rekey'), { code: 0, stdout: 'Encrypted 1 key in 1 tenant.\n' });
  t.regex((await run([NEW], 'rekey', 'kim')).stderr, /tenant kim is missing/);
});

test('validate warns where factors are required and there are no secretKeys', async (t) => {
  const jim = {
    rules: RULES.slice(-1),
    strategies: ['form'],
    account: { secondFactor: 'required' },
  };
  for (const [secretKeys, expected] of [
    [[], true],
    [[NEW], false],
  ]) {
    const { guard } = await serve(t, { secretKeys });
    t.is(JSON.stringify(await guard.validate('jim', jim)).includes('unencrypted'), expected);
  }
});

test("an unreadable key still counts, and refuses only that user's six-digit codes", async (t) => {
  const { store, key, recovery } = await serveEnrolled(t, {}, { secretKeys: [OLD] });
  const { you, status, problems, port } = await secondStep(
    t,
    { store, secretKeys: [NEW] },
    nextCode(key),
  );
  t.is(status, 401);
  for (let i = 0; i < 6; i++) t.is((await verify(you, nextCode(key))).status, 401);
  t.is(problems.filter(({ message }) => /"alice".*secretKeys/.test(message)).length, 1);
  t.is((await verify(you, recovery[0])).status, 303);
  t.is((await visitor(port).signIn('carol')).headers.location, '/');
});

test('resetFactors ends sessions, tells the user and makes an event', async (t) => {
  const { guard, me, events, mails } = await serveEnrolled(t);
  await guard.resetFactors('jim', 'alice');
  t.is(await me.user(), undefined);
  t.true(events.some(({ type }) => type === 'factor-removed'));
  t.regex(mails.at(-1).subject, /were reset/);
  t.is((await me.signIn()).headers.location, '/');
  await t.throwsAsync(guard.resetFactors('jim', 'nobody'), { message: /has no user "nobody"/ });
  await t.throwsAsync(guard.resetFactors('kim', 'alice'), { message: /no enabled tenant kim/ });
});

test("the command's reset ends the sessions in a running server's memory", async (t) => {
  const { me, run } = await inFolder(t);
  t.regex((await run([], 'user', 'reset-factors', 'jim', 'alice')).stdout, /^Reset/);
  await eventually(t, () => me.user(), undefined);
  t.is((await me.signIn()).headers.location, '/');
});

test('damaged credentials lock their user out until the factors are reset', async (t) => {
  const { folder, me, run } = await inFolder(t);
  const file = path.join(folder, 'jim/users.yaml');
  fs.writeFileSync(file, read(file).replace(/(v1\.jim\.\w{20})\S+/, '$1'));
  await eventually(t, async () => (await me.signIn()).status, 401);
  t.is((await run([], 'user', 'reset-factors', 'jim', 'alice')).code, 0);
  const { port } = await serve(t, { store: directoryStore(folder) });
  t.is((await visitor(port).signIn()).headers.location, '/');
});
