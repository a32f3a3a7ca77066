import { spawn } from 'node:child_process';
import { once } from 'node:events';
import test from 'ava';
import { folderWith, read, ruleFile } from '../support/files.js';
import { COMMAND, command, run } from '../support/processes.js';

const tenant = (t) =>
  folderWith(t, { 'tenants/jim/tenant.yaml': ruleFile('denyAll'), 'tenants/jim/htpasswd': '' });
const verify = async (cwd, name, password) =>
  (await run('htpasswd', ['-vi', 'tenants/jim/htpasswd', name], { cwd, input: password })).code;

/** Runs the command on a terminal, and types an answer at each prompt. */
async function onTerminal(cwd, args, answers = [], env = {}) {
  const line = `"${process.execPath}" "${COMMAND}" ${args}`;
  const child = spawn('script', ['-qec', line, '/dev/null'], {
    cwd,
    env: { ...process.env, NO_COLOR: '', TERM: 'xterm', ...env },
  });
  let screen = '';
  child.stdout.on('data', (chunk) => {
    if (/(?:Password|Again): $/.test((screen += chunk))) child.stdin.write(answers.shift());
  });
  const [code] = await once(child, 'close');
  return { code, screen };
}

test("Apache's htpasswd accepts what the command writes", async (t) => {
  const cwd = tenant(t);
  await command('user add jim zoë --password-stdin', { cwd, input: 'pä:£ one' });
  await command('user add jim bob --password-stdin', { cwd, input: 'one' });
  await command('user passwd jim bob --password-stdin', { cwd, input: 'two' });
  t.deepEqual(
    [
      await verify(cwd, 'zoë', 'pä:£ one'),
      await verify(cwd, 'bob', 'two'),
      await verify(cwd, 'bob', 'one'),
    ],
    [0, 0, 3],
  );
});

test('the prompt hides the password, and a mismatch or Ctrl-C changes nothing', async (t) => {
  const cwd = tenant(t);
  t.regex((await onTerminal(cwd, 'user add jim bob', ['one\r', 'two\r'])).screen, /differ/);
  t.regex((await onTerminal(cwd, 'user add jim bob', ['on\x03'])).screen, /cancelled/);
  t.is(read(cwd, 'tenants/jim/htpasswd'), '');
  const { code, screen } = await onTerminal(cwd, 'user add jim bob', ['hunter2\r', 'hunter2\r']);
  t.deepEqual(
    [code, screen.includes('hunter2'), await verify(cwd, 'bob', 'hunter2')],
    [0, false, 0],
  );
});

test('there is colour on a terminal, but not under NO_COLOR', async (t) => {
  const cwd = tenant(t);
  t.true((await onTerminal(cwd, 'explain jim.foo.com')).screen.includes('\x1b[31m403 forbidden'));
  t.false(
    (await onTerminal(cwd, 'explain jim.foo.com', [], { NO_COLOR: '1' })).screen.includes('\x1b'),
  );
});
