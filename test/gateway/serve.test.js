import { once } from 'node:events';
import http from 'node:http';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { encrypt, generateKey, parseKey } from '../../dist/accounts/secrets.js';
import { listen, send } from '../support/app.js';
import { folderWith, ROOT, ruleFile, write } from '../support/files.js';
import { about, startGateway } from '../support/gateway.js';
import { command } from '../support/processes.js';
import { eventually } from '../support/waiting.js';

const ask = (port, uri, as) =>
  send(port, 'gateway/forward-auth', { as, headers: about('jim.foo.com', uri) });

test('serve takes its key from the environment, follows edits, logs no secret and has metrics', async (t) => {
  const key = generateKey();
  const settings = `settings:\n  token: '${encrypt('hidden', 'jim', parseKey(key))}'\n`;
  const folder = folderWith(t, {
    'jim/tenant.yaml': settings + ruleFile('isAuthenticated()'),
    'jim/users.yaml': "alice: { password: '{noop}hunter2' }\n",
  });
  const args = ['--domain', 'foo.com', '--tenants', folder, '--metrics', '127.0.0.1:0'];
  const gateway = await startGateway(t, args, { env: { TENANT_GUARD_KEY: key } });
  t.is((await ask(gateway.port, '/a?token=hunter3', 'alice:hunter2')).status, 200);
  t.is((await ask(gateway.port, '/a', 'hunter4:x')).status, 401);
  write(folder, { 'jim/tenant.yaml': ruleFile('denyAll') });
  await eventually(t, async () => (await ask(gateway.port, '/a', 'alice:hunter2')).status, 403);
  write(folder, { 'jim/tenant.yaml': ruleFile('denyAl') });
  await eventually(t, () => /tenant\.yaml:3/.test(gateway.errors), true);

  const metrics = (await send(gateway.metricsPort, 'metrics/metrics')).body;
  t.regex(
    metrics,
    /^tenant_guard_decisions_total\{reason="bad-credentials",strategy="none".*\} 1$/m,
  );
  t.notRegex(metrics, /jim|alice/);
  gateway.child.kill('SIGTERM');
  t.deepEqual(await once(gateway.child, 'close'), [0, null]);
  const lines = gateway.output
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => JSON.parse(line));
  t.like(lines[0], { reason: 'allowed', tenant: 'jim', username: 'alice', path: '/a' });
  t.like(lines[1], { type: 'signed-in', tenant: 'jim', username: 'alice', strategy: 'basic' });
  t.is(lines.at(-1).reason, 'forbidden');
  t.notRegex(gateway.output + gateway.errors, /hunter|hidden/);
});

test("with --config it has the app's options, and on SIGTERM a running request ends", async (t) => {
  const cwd = folderWith(t, {
    'guard.mjs': `
      import { memoryStore, tenantGuard } from '${pathToFileURL(`${ROOT}dist/index.js`)}';
      const slow = () => new Promise((resolve) => {
        process.once('SIGTERM', () => setTimeout(resolve, 200, true));
        console.error('waiting');
      });
      const store = memoryStore({ jim: { rules: [{ path: '/**', access: 'slow()' }] } });
      export default tenantGuard({ domains: ['foo.com'], store, functions: { slow } });`,
  });
  const gateway = await startGateway(t, ['--config', 'guard.mjs'], { cwd });
  const answer = ask(gateway.port, '/');
  await eventually(t, () => gateway.errors, 'waiting\n');
  const closed = once(gateway.child, 'close');
  gateway.child.kill('SIGTERM');
  t.is((await answer).status, 200);
  t.deepEqual(await closed, [0, null]);
});

/** A gateway whose log nobody reads, asked until it leaves decisions out. */
async function withUnreadLog(t) {
  const folder = folderWith(t, {
    'jim/tenant.yaml': ruleFile('permitAll'),
    'jim/users.yaml': "alice: { password: '{noop}pw' }\n",
  });
  const gateway = await startGateway(t, ['--domain', 'foo.com', '--tenants', folder]);
  gateway.child.stdout.pause();
  for (let sent = 0; sent < 3000 && gateway.errors === ''; sent++)
    await ask(gateway.port, `/${'a'.repeat(7000)}`);
  t.regex(gateway.errors, /standard output is not read fast enough, so decisions are left out/);
  return gateway;
}

test('an unread log loses decisions before events, and goes on once it is read', async (t) => {
  const gateway = await withUnreadLog(t);
  t.is((await ask(gateway.port, '/lost', 'alice:pw')).status, 200);
  gateway.child.stdout.resume();
  await eventually(t, () => gateway.output.includes('"type":"signed-in"'), true);
  await ask(gateway.port, '/later');
  await eventually(t, () => gateway.output.includes('/later'), true);
  t.false(gateway.output.includes('/lost'));
  t.is(gateway.errors.trim().split('\n').length, 1);
});

test('SIGTERM ends it even if nobody reads its log', async (t) => {
  const { child } = await withUnreadLog(t);
  child.kill('SIGTERM');
  t.deepEqual(await once(child, 'exit'), [1, null]);
});

test('--trust replaces loopback', async (t) => {
  const { port } = await startGateway(t, ['--domain', 'foo.com', '--trust', '10.0.0.1'], {
    cwd: ROOT,
  });
  t.is((await ask(port, '/')).status, 403);
});

test('what keeps it from starting is one line', async (t) => {
  const taken = await listen(t, http.createServer());
  for (const [args, code, message] of [
    ['', 2, /--domain foo.com/],
    [' --domain foo.com --tenants missing', 1, /there is no folder missing/],
    [` --domain foo.com --listen 127.0.0.1:${taken}`, 1, /the port is in use.*--listen/],
    [
      ` --domain foo.com --listen 127.0.0.1:0 --metrics 127.0.0.1:${taken}`,
      1,
      /the port is in use.*--metrics/,
    ],
    [' --domain foo.com --listen here', 2, /is no host and port/],
    [' --domain foo.com --trust 10.0.0/8', 2, /--trust: .* is no address range/],
  ]) {
    const result = await command(`serve${args}`);
    t.like(result, { code, stdout: '' });
    t.regex(result.stderr, /^error: .*\n$/);
    t.regex(result.stderr, message);
  }
});
