import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { serve } from '../support/app.js';
import { withStore } from '../support/configured-command.js';
import { folderWith, read, ruleFile } from '../support/files.js';
import { COMMAND, command } from '../support/processes.js';
import { eventually, times } from '../support/waiting.js';

function tenantWith(t, files) {
  const named = Object.entries({ 'tenant.yaml': ruleFile("hasRole('admin')"), ...files });
  const cwd = folderWith(
    t,
    Object.fromEntries(named.map(([name, content]) => [`tenants/jim/${name}`, content])),
  );
  const folder = path.join(cwd, 'tenants/jim');
  return {
    cwd,
    folder,
    user(action, ...rest) {
      const flags = ['add', 'passwd'].includes(action) ? ['--password-stdin'] : [];
      return command(['user', action, 'jim', ...rest, ...flags], { cwd, input: `${action}-pw\n` });
    },
    textOf: (name) => read(folder, name).replace(/\$(?:argon2id|2y)\$[\w$=,+/.]+/g, 'HASH'),
  };
}

for (const file of ['users.yaml', 'htpasswd']) {
  test(`a running app picks up each change to ${file}`, async (t) => {
    const { user, folder } = tenantWith(t, { [file]: '' });
    const { status } = await serve(t, {
      store: directoryStore(path.dirname(folder)),
      throttle: false,
      cache: { ttlMs: 3_600_000 },
    });
    const signIn = (password) => status('jim.foo.com/', { as: `zoë b:${password}` });
    t.is(await signIn('add-pw'), 401);
    await user('add', 'zoë b', '--role', 'admin', '--role', 'x');
    await eventually(t, () => signIn('add-pw'), 200);
    await user('passwd', 'zoë b');
    await eventually(t, () => signIn('passwd-pw'), 200);
    t.is(await signIn('add-pw'), 401);
    t.is((await user('list')).stdout, 'zoë b\tadmin,x\n');
    await user('remove', 'zoë b');
    await eventually(t, () => signIn('passwd-pw'), 401);
  });

  test(`runs at the same time lose no user of ${file}`, async (t) => {
    const { user, folder } = tenantWith(t, { [file]: '' });
    await times(8, (i) => user('add', `u${i}`, '--role', `r${i}`));
    t.deepEqual(
      (await user('list')).stdout.trim().split('\n').sort(),
      await times(8, (i) => `u${i}\tr${i}`),
    );
    t.deepEqual(
      fs.readdirSync(folder).filter((name) => name.startsWith('.')),
      [],
    );
  });

  test(`a kill in the middle of writing ${file} loses no user, and blocks no later run`, async (t) => {
    const { user, cwd } = tenantWith(t, { [file]: '' });
    await user('add', 'first');
    const killer = folderWith(t, {
      'kill.mjs': `
        import { open } from 'node:fs/promises';
        const handle = await open(process.execPath);
        Object.getPrototypeOf(handle).writeFile = async function (content) {
          await this.write(content.subarray(0, 9));
          process.kill(process.pid, 'SIGKILL');
        };
        await handle.close();`,
    });
    const args = [
      '--import',
      pathToFileURL(`${killer}/kill.mjs`),
      COMMAND,
      ...'user add jim lost --password-stdin'.split(' '),
    ];
    const child = spawn(process.execPath, args, { cwd });
    child.stdin.end('pw');
    t.deepEqual(await once(child, 'exit'), [null, 'SIGKILL']);
    await user('add', 'second');
    t.is((await user('list')).stdout, 'first\nsecond\n');
  });
}

test('users.yaml keeps its comments, layout, line ends, mode and link', async (t) => {
  const lines = [
    '# Staff',
    'old:',
    "    password: '{noop}x' # gone with old",
    '',
    '# About 007',
    '007:',
    "    password: '{noop}x'  # rotate",
    '    roles: [ a ]',
    'bare:',
    'short: { roles: [a] }',
    'long:',
    '    roles:',
    '    - a',
    '# End',
  ];
  const { user, textOf, folder } = tenantWith(t, { 'real.yaml': `\uFEFF${lines.join('\r\n')}` });
  fs.symlinkSync('real.yaml', path.join(folder, 'users.yaml'));
  fs.chmodSync(path.join(folder, 'real.yaml'), 0o640);
  for (const step of [
    'remove old',
    'passwd 007',
    'passwd bare',
    'passwd short',
    'passwd long',
    'add no --role 1',
  ]) {
    const { code, stderr } = await user(...step.split(' '));
    t.deepEqual([code, stderr.replace(/^warning: the password is saved.*\n/, '')], [0, '']);
  }
  t.deepEqual(textOf('real.yaml').split('\r\n'), [
    '\uFEFF# Staff',
    '',
    '# About 007',
    '007:',
    "    password: 'HASH'  # rotate",
    '    roles: [ a ]',
    'bare: { password: "HASH" }',
    'short: {"password": "HASH", roles: [a] }',
    'long:',
    '    password: "HASH"',
    '    roles:',
    '    - a',
    '# End',
    '"no":',
    '  password: "HASH"',
    '  roles: ["1"]',
    '',
  ]);
  t.is(fs.statSync(path.join(folder, 'real.yaml')).mode & 0o777, 0o640);
});

test('removing a user takes its comment along, and keeps those that follow', async (t) => {
  const { user, textOf } = tenantWith(t, {
    'users.yaml': 'a:\n  roles:\n    - x\n# About b\nb:\n\n# About c\nc:\n  roles: [x]\n# End\n',
  });
  for (const name of ['a', 'c']) await user('remove', name);
  t.is(textOf('users.yaml'), '# About b\nb:\n\n# End\n');
});

test('at a tenant that init made, any spelling of a name finds its user', async (t) => {
  const { user, cwd, folder } = tenantWith(t, {
    'users.yaml': 'Ann:\nbob: { credentials: cut }\n',
  });
  fs.rmSync(path.join(folder, 'tenant.yaml'));
  await command('init jim', { cwd });
  t.regex((await user('add', 'ann')).stderr, /has a user "ann" already/);
  t.like(await user('passwd', 'ANN'), { code: 0 });
  t.like(await user('set', 'ann', '--role', 'a'), { code: 0 });
  t.is((await user('list')).stdout, 'Ann\ta\nbob\t\tlocked out\n');
});

test('a users.yaml that is JSON stays JSON', async (t) => {
  const { user, textOf } = tenantWith(t, {
    'users.yaml': '{\n  "a": { "roles": [] },\n  "b": {}\n}\n',
  });
  for (const step of ['add c', 'remove b', 'passwd a']) await user(...step.split(' '));
  t.deepEqual(JSON.parse(textOf('users.yaml')), {
    c: { password: 'HASH' },
    a: { password: 'HASH', roles: [] },
  });
});

test('htpasswd and htgroup keep their comments, and a new user inherits no old groups', async (t) => {
  const { user, textOf } = tenantWith(t, {
    htpasswd: '# Staff\na:{noop}x\nb:x:Bea',
    htgroup: '# Groups\nadmin: a c\nstaff:  b\n',
  });
  for (const step of ['add c --role guest', 'passwd b', 'remove a']) await user(...step.split(' '));
  t.deepEqual(
    [textOf('htpasswd'), textOf('htgroup')],
    ['# Staff\nb:HASH:Bea\nc:HASH\n', '# Groups\nadmin:\nstaff:  b\nguest: c\n'],
  );
});

test('set replaces the roles, disables and enables, even while the rules are broken', async (t) => {
  const { user } = tenantWith(t, { 'tenant.yaml': 'rules: [', 'users.yaml': 'a:\n  roles: [x]\n' });
  for (const [flags, listed] of [
    ['--role y --role z', 'a\ty,z'],
    ['--disable', 'a\ty,z\tdisabled'],
    ['--enable --no-roles', 'a'],
  ]) {
    t.like(await user('set', 'a', ...flags.split(' ')), { code: 0, stderr: '' });
    t.is((await user('list')).stdout, `${listed}\n`);
  }
});

test('of runs that add one name at the same time, one wins', async (t) => {
  const { user } = tenantWith(t, {});
  t.deepEqual((await times(4, async () => (await user('add', 'a')).code)).sort(), [0, 1, 1, 1]);
});

test('with --config, a store that cannot be changed or listed says so', async (t) => {
  const user = withStore(t, 'const store = { getTenant: () => ({ users: { findUser() {} } }) };');
  t.regex((await user('remove jim a')).stderr, /cannot be changed/);
  t.regex((await user('list jim')).stderr, /cannot list/);
});

test('a new users.yaml is for its owner alone', async (t) => {
  const { user, folder } = tenantWith(t, {});
  await user('add', 'a');
  t.is(fs.statSync(path.join(folder, 'users.yaml')).mode & 0o777, 0o600);
});

for (const [file, content, step, message] of [
  ['users.yaml', 'alice:\n', 'add alice', /already/],
  ['users.yaml', 'alice:\n', 'passwd alcie', /no user "alcie"\. Did you mean alice\?/],
  ['users.yaml', 'alice: [\n', 'add bob', /users\.yaml:1:/],
  [
    'users.yaml',
    "a: &shared\n  password: '{noop}x'\nb: *shared\n",
    'passwd a',
    /cannot be made safely/,
  ],
  ['users.yaml', 'a: &shared\n  roles: [x]\nb: *shared\n', 'remove a', /cannot be made safely/],
  ['users.yaml', 'alice:\n', 'set bob --disable', /no user "bob"/],
  ['htpasswd', 'eve:{noop}x\n', 'set eve --disable', /Move the users to users\.yaml/],
  ['htpasswd', '', 'add #bob', /cannot be made safely/],
  ['htpasswd', 'eve:{noop}x\n', 'add bob --role x:\teve\nadmin', /cannot be made safely/],
]) {
  test(`${JSON.stringify(step)} on ${JSON.stringify(content)} is refused, and changes nothing`, async (t) => {
    const { user, folder } = tenantWith(t, { [file]: content });
    const { code, stderr } = await user(...step.split(' '));
    t.regex(stderr, message);
    t.deepEqual([code, read(folder, file), fs.readdirSync(folder).length], [1, content, 2]);
  });
}
