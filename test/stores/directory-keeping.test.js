import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { user } from '../support/app.js';
import { folderWith, read, ruleFile } from '../support/files.js';
import { command, run } from '../support/processes.js';

function jimWith(t, files) {
  const named = Object.entries({ 'tenant.yaml': ruleFile('denyAll'), ...files });
  const root = folderWith(
    t,
    Object.fromEntries(named.map(([name, text]) => [`jim/${name}`, text])),
  );
  return { root, store: directoryStore(root), pathOf: (name) => path.join(root, 'jim', name) };
}

const latin1 = (text) => Buffer.from(text, 'latin1');

for (const [what, file, before] of [
  ['Windows-1252', 'htpasswd', '# Büro\nmüller:{noop}x\nmöller:{noop}x\nann:{noop}x\n'],
  ['mixed line ends', 'htpasswd', 'ann:{noop}x\nbob:{noop}x\r\ncy:{noop}x\r'],
  ['mixed line ends', 'users.yaml', 'ann:\n  roles: [a]\r\nbob: {}\r\n'],
  ['the marks of joined files', 'htpasswd', '\xef\xbb\xbfann:{noop}x\n\xef\xbb\xbfbob:{noop}x\n'],
]) {
  test(`${file} with ${what} keeps every other byte`, async (t) => {
    const { store, pathOf } = jimWith(t, { [file]: latin1(before) });
    await store.createUser('jim', 'zoë', user('pw'));
    t.true(fs.readFileSync(pathOf(file), 'latin1').startsWith(before));
    t.like(await store.getUser('jim', 'zoë'), { password: '{noop}pw' });
    await store.deleteUser('jim', 'zoë');
    t.is(fs.readFileSync(pathOf(file), 'latin1'), before);
  });
}

for (const [what, file, bytes] of [
  ['a third field in Windows-1252', 'htpasswd', latin1('ann:$apr1$a$b:Müller\n')],
  ['half a pair in UTF-16', 'htpasswd', Buffer.from('\ufeff# \ud800\nann:{noop}x\n', 'utf16le')],
  ['Windows-1252', 'users.yaml', latin1('# Büro\nann: {}\n')],
]) {
  test(`a write that would spoil ${what} in ${file} is refused`, async (t) => {
    const { store, pathOf } = jimWith(t, { [file]: bytes });
    const password = '{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=';
    await t.throwsAsync(store.updateUser('jim', 'ann', { password }), { message: /as UTF-8/ });
    t.deepEqual(fs.readFileSync(pathOf(file)), bytes);
  });
}

const LINES = {
  a: '  # For A\n  - path: /a # a\n    access: denyAll\n    # Under A\n',
  b: '  # For B\n  # and more\n  - { path: /b, access: denyAll }\n',
  c: '  - path: /c\n    access: denyAll\n',
  x: '  - path: "/x"\n    access: denyAll\n',
  y: '  - path: "/y"\n    access: permitAll\n',
  B: '  # For B\n  # and more\n  - { path: /b, access: "permitAll" }\n',
  R: '  # For B\n  # and more\n  - { path: "/r", access: denyAll }\n',
};
const rulesText = (order) => `rules:\n${[...order].map((key) => LINES[key]).join('')}realm: Jim\n`;

for (const [what, order] of [
  ['one is put first', 'xabc'],
  ['one is put before a rule that changes', 'axBc'],
  ['one is put at each end', 'xabcy'],
  ['one goes', 'ac'],
  ['one goes and another changes', 'Bc'],
  ['one is replaced', 'ayc'],
  ['a path is edited', 'aRc'],
  ['they change places', 'cBa'],
]) {
  test(`a comment stays with its rule when ${what}`, async (t) => {
    const { root, store } = jimWith(t, { 'tenant.yaml': rulesText('abc') });
    const rules = [...order].map((key) => ({
      path: `/${key.toLowerCase()}`,
      access: 'yB'.includes(key) ? 'permitAll' : 'denyAll',
    }));
    await store.updateTenant('jim', { rules });
    t.is(read(root, 'jim/tenant.yaml'), rulesText(order));
  });
}

for (const [what, file, before, after] of [
  ['above her goes', 'users.yaml', 'a:\n# Boss\nann:\n# Temp\nb:\n', 'a:\n# Temp\nb:\n'],
  ['under her goes', 'users.yaml', 'ann:\n  roles: [a]\n\n  # Away\nb:\n', 'b:\n'],
  ['under another stays', 'users.yaml', 'a:\n  # Away\nann:\n', 'a:\n  # Away\n'],
  ['set apart stays', 'users.yaml', 'a:\n# Sales\n\nann:\nb:\n', 'a:\n# Sales\n\nb:\n'],
  [
    'at the top goes if it names her',
    'users.yaml',
    '# Staff\n# Ann, IT\nann:\nb:\n',
    '# Staff\nb:\n',
  ],
  [
    'that holds a user stays',
    'users.yaml',
    'a:\n# b:\n#   roles: []\nann:\n',
    'a:\n# b:\n#   roles: []\n',
  ],
  ['above her goes', 'htpasswd', 'a:x\n# Boss\nann:x\nb:x\n', 'a:x\nb:x\n'],
  ['that holds a user stays', 'htpasswd', 'a:x\n#b:x\n# Boss\nann:x\n', 'a:x\n#b:x\n'],
]) {
  test(`when a user leaves ${file}, a comment ${what}`, async (t) => {
    const { root, store } = jimWith(t, { [file]: before });
    t.true(await store.deleteUser('jim', 'ann'));
    t.is(read(root, 'jim', file), after);
  });
}

test('a key that comes or goes takes no comment from another', async (t) => {
  const { root, store } = jimWith(t, {
    'users.yaml': 'ann:\n  # Until May\n  roles: [a]\n  # Left\n  email: a@b.example\n',
  });
  await store.updateUser('jim', 'ann', { name: 'Ann', email: null });
  t.is(read(root, 'jim/users.yaml'), 'ann:\n  name: Ann\n  # Until May\n  roles: [a]\n');
});

for (const text of [
  '~',
  'null\n',
  '---\n',
  '--- ~\n',
  '---\n...\n',
  '~ # none\n...\n',
  '{}',
  ' \n',
]) {
  test(`a users.yaml that is ${JSON.stringify(text)} takes a user`, async (t) => {
    const { store } = jimWith(t, { 'users.yaml': text });
    await store.putUser('jim', 'ann', user('pw', 'a'));
    t.deepEqual(await store.getUser('jim', 'ann'), user('pw', 'a'));
  });
}

for (const [what, text, message] of [
  ['beside a syntax error', 'ann:\n  credentials: x\nbob: [\n', /users\.yaml:\d/],
  ['that lost their indent', 'ann:\n  roles: []\ncredentials: x\n', /Indent them/],
]) {
  test(`putTenant does not write over credentials ${what}`, async (t) => {
    const { root, store } = jimWith(t, { 'users.yaml': text });
    const writing = store.putTenant('jim', { rules: [], users: { ann: {} } });
    await t.throwsAsync(writing, { code: 'ERR_DEFINITION', message });
    t.is(read(root, 'jim/users.yaml'), text);
  });
}

test('a record that is only text is not updated', async (t) => {
  const { root, store } = jimWith(t, { 'users.yaml': 'ann: secret\n' });
  await t.throwsAsync(store.updateUser('jim', 'ann', { roles: [] }), { message: /putUser/ });
  t.is(read(root, 'jim/users.yaml'), 'ann: secret\n');
});

test('check warns of a name that htgroup spells otherwise than htpasswd', async (t) => {
  const { root } = jimWith(t, {
    'tenant.yaml': `usernames: caseless\n${ruleFile('permitAll')}`,
    htpasswd: 'Ann:{noop}x\n',
    htgroup: 'suspended: ann\n',
  });
  const { stdout } = await command(['check', '--tenants', root]);
  t.regex(stdout, /htgroup.*groups of "ann" do not count for the user "Ann"/);
});

for (const changes of [{ email: 'ann@a.example' }, { name: 'Ann' }, { credentials: 'x' }]) {
  test(`htpasswd refuses ${Object.keys(changes)}, and says what to do`, async (t) => {
    const { root, store } = jimWith(t, { htpasswd: 'ann:{noop}x\n' });
    const { findings } = await t.throwsAsync(store.updateUser('jim', 'ann', changes), {
      message: /Move the users to users\.yaml/,
    });
    t.deepEqual(findings[0].path, ['users', 'ann', ...Object.keys(changes)]);
    t.is(read(root, 'jim/htpasswd'), 'ann:{noop}x\n');
  });
}

/** Runs a call of the store in another process, after a prelude that may change `fs`. */
async function elsewhere(root, prelude, call) {
  const script = `import fs from 'node:fs/promises';
    import { syncBuiltinESMExports } from 'node:module';
    const store = (await import('koa-tenant-guard')).directoryStore(${JSON.stringify(root)});
    ${prelude}
    syncBuiltinESMExports();
    await store.${call}.catch(({ message }) => console.log(message));`;
  return (await run(process.execPath, ['--input-type=module', '-e', script])).stdout;
}

const LOGGING = `const { open, rename } = fs;
  fs.rename = (from, to) => (console.log('rename', to), rename(from, to));
  fs.open = async (file, ...rest) => {
    const handle = await open(file, ...rest), { sync } = handle;
    return Object.assign(handle, { sync: () => (console.log('sync', file), sync.call(handle)) });
  };`;

for (const call of [
  `putUser('jim', 'ann', {})`,
  `putTenant('jim', { rules: [], users: { ann: {} } })`,
  `createTenant('kim', { rules: [] })`,
  `deleteTenant('jim')`,
]) {
  test(`${call} syncs the folder of each file that it renames`, async (t) => {
    const log = (await elsewhere(jimWith(t, {}).root, LOGGING, call)).split('\n');
    const isRename = (line) => line.startsWith('rename') && !line.endsWith('.lock');
    t.true(log.some(isRename));
    for (const [index, line] of log.entries())
      if (isRename(line)) t.true(log.includes(`sync ${path.dirname(line.slice(7))}`, index), line);
  });
}

// Only root can make a file of another's, so the child is told of the owner, and may not give files away.
const owned = (uid) => `const { open, stat } = fs;
  fs.stat = async (file) => Object.assign(await stat(file), { uid: ${uid}, gid: 50 });
  fs.open = async (...args) => Object.assign(await open(...args), {
    stat: async () => ({ uid: 1000, gid: 1000 }),
    chown: async (uid) => uid === 1000 || Promise.reject({ code: 'EPERM' }),
  });`;

for (const [what, uid, mode, isWritten] of [
  ['of root that the group may write is written', 0, 0o660, true],
  ['of root that the group may only read is refused', 0, 0o640, false],
  ['whose owner could be shut out is refused', 33, 0o660, false],
]) {
  test(`a file ${what}`, async (t) => {
    const { root, pathOf } = jimWith(t, { 'users.yaml': 'ann:\n' });
    fs.chmodSync(pathOf('users.yaml'), mode);
    const message = await elsewhere(root, owned(uid), `putUser('jim', 'bob', {})`);
    t.regex(message, isWritten ? /^$/ : /users\.yaml belongs to user \d+ .*"chown 1000:1000"/);
    t.is(read(root, 'jim/users.yaml'), isWritten ? 'ann:\nbob: {}\n' : 'ann:\n');
    t.is(fs.statSync(pathOf('users.yaml')).mode & 0o777, mode);
  });
}
