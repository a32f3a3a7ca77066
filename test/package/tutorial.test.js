import { spawn } from 'node:child_process';
import test from 'ava';
import { STRONG } from '../support/accounts.js';
import { blocksOf } from '../support/docs.js';
import { folderWith, read, write } from '../support/files.js';
import { freePort, run, stop } from '../support/processes.js';
import { visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

/** Runs each command of the tutorial and saves each file, in order. Gives what the commands printed. */
async function followSteps(t, cwd, port) {
  let printed = '';
  for (const block of blocksOf('docs/tutorial.md')) {
    const code = block.code.replaceAll('3000', port);
    if (block.language !== 'sh') {
      write(cwd, { [/^(?:\/\/|#) (\S+)/.exec(code)[1]]: code });
      continue;
    }
    for (const line of code.trim().split('\n')) {
      if (line.startsWith('node ')) {
        const server = spawn(process.execPath, line.split(' ').slice(1), { cwd, stdio: 'inherit' });
        t.teardown(() => stop(server));
        await eventually(t, () => visitor(port).status('localhost/').catch(String), 404);
        continue;
      }
      const { code: status, stdout, stderr } = await run('sh', ['-c', line], { cwd });
      if (status !== 0) throw new Error(`${line}\n${stdout}${stderr}`);
      printed += stdout;
    }
  }
  return printed;
}

test('the tutorial leads from an empty folder to an invited admin and a passing test', async (t) => {
  const [cwd, port] = [folderWith(t), await freePort()];
  const packed = await run('npm', ['pack', '--pack-destination', cwd]);
  t.is(packed.code, 0, packed.stderr);
  const printed = await followSteps(t, cwd, port);
  t.regex(printed, /0 errors, 0 warnings/);
  t.regex(printed, /1 test passed/);

  const [jim, tim] = ['jim', 'tim'].map((id) => `${id}.localhost:${port}`);
  const [bob, ann] = [visitor(port), visitor(port)];
  const signIn = (host) => bob.signIn('bob', { password: 'bob works for jim' }, { host });
  t.is((await signIn(jim)).status, 303);
  t.is((await bob.send(`${jim}/`)).body, 'bob at jim');
  t.is(await bob.status(`${jim}/admin`), 403);
  t.is((await signIn(tim)).status, 401);

  const link = new URL(/http\S+token=\S+/.exec(printed)[0]);
  await eventually(t, () => ann.status(link.href), 200);
  const form = { token: link.searchParams.get('token'), password: STRONG };
  t.is(await ann.status(`${jim}/auth/link`, { form }), 303);
  t.is((await ann.send(`${jim}/admin`)).body, 'ann@example.com at jim');
  t.is(await ann.status(`${jim}/auth/people`), 200);
  t.regex((await ann.send(`${jim}/auth/account`)).body, /\/auth\/account\/totp/);

  write(cwd, { 'access.test.js': read(cwd, 'access.test.js').replace('403', '200') });
  const failed = await run('npx', ['ava'], { cwd });
  t.is(failed.code, 1);
  t.regex(failed.stdout, /hasRole\('admin'\) → false/);
});
