import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { serve } from '../support/app.js';
import { folderWith, ruleFile, write } from '../support/files.js';
import { run } from '../support/processes.js';
import { eventually } from '../support/waiting.js';

const filesWith = (password, folder = 'jim') => ({
  [`${folder}/tenant.yaml`]: ruleFile('authenticated'),
  [`${folder}/htpasswd`]: `alice:{noop}${password}\n`,
});

async function serveFolder(t, root) {
  // The cache never expires here, so only the watcher can bring a change.
  const served = await serve(t, {
    store: directoryStore(root),
    cache: { ttlMs: 3_600_000 },
    throttle: false,
  });
  return {
    ...served,
    signIn: (password) => served.status('jim.foo.com/', { as: `alice:${password}` }),
  };
}

function relink(link, target) {
  fs.symlinkSync(target, `${link}.new`);
  fs.renameSync(`${link}.new`, link);
}

/** As the kubelet does: a new folder, then one swap of the ..data link. */
function project(volume, version, files, names) {
  write(path.join(volume, `..${version}`), files);
  const data = path.join(volume, '..data');
  const old = fs.existsSync(data) && fs.realpathSync(data);
  relink(data, `..${version}`);
  if (old) fs.rmSync(old, { recursive: true });
  else for (const name of names) fs.symlinkSync(`..data/${name}`, path.join(volume, name));
}

for (const [way, save] of Object.entries({
  'writing in place': (root, password) => write(root, filesWith(password)),
  'writing in place with the old timestamp'(root, password) {
    write(root, filesWith(password));
    fs.utimesSync(path.join(root, 'jim/htpasswd'), 1e9, 1e9);
  },
  'renaming over the file'(root, password) {
    if (password === 'one') return write(root, filesWith(password));
    write(root, { 'jim/htpasswd~': `alice:{noop}${password}\n` });
    fs.renameSync(path.join(root, 'jim/htpasswd~'), path.join(root, 'jim/htpasswd'));
  },
  'replacing the folder'(root, password) {
    fs.rmSync(path.join(root, 'jim'), { recursive: true, force: true });
    write(root, filesWith(password));
  },
  'swapping a link to the root'(root, password) {
    write(`${root}-${password}`, filesWith(password));
    relink(root, `${root}-${password}`);
  },
  'swapping ..data above the tenants': (root, password) =>
    project(root, password, filesWith(password), ['jim']),
  'swapping ..data within a tenant': (root, password) =>
    project(path.join(root, 'jim'), password, filesWith(password, '.'), [
      'tenant.yaml',
      'htpasswd',
    ]),
  'editing the target of a link'(root, password) {
    write(`${root}-elsewhere`, filesWith(password));
    if (password !== 'one') return;
    write(root, { 'jim/tenant.yaml': ruleFile('authenticated') });
    fs.symlinkSync(`${root}-elsewhere/jim/htpasswd`, path.join(root, 'jim/htpasswd'));
  },
})) {
  test(`${way} revokes a remembered password, twice over`, async (t) => {
    const root = path.join(folderWith(t), 'tenants');
    save(root, 'one');
    const { signIn } = await serveFolder(t, root);
    t.is(await signIn('one'), 200);
    for (const [before, now] of [
      ['one', 'two'],
      ['two', 'six'],
    ]) {
      save(root, now);
      await eventually(t, () => signIn(now), 200);
      t.is(await signIn(before), 401);
    }
  });
}

test('tenants, hosts and user files come and go', async (t) => {
  const root = folderWith(t);
  const { status, signIn } = await serveFolder(t, root);
  t.deepEqual([await signIn('pw'), await status('shop.example/')], [404, 404]);
  write(root, {
    ...filesWith('pw'),
    'jim/tenant.yaml': `hosts: [shop.example]\n${ruleFile('authenticated')}`,
  });
  await eventually(t, () => signIn('pw'), 200);
  await eventually(t, () => status('shop.example/'), 401);
  fs.rmSync(path.join(root, 'jim/htpasswd'));
  await eventually(t, () => signIn('pw'), 401);
  fs.rmSync(path.join(root, 'jim'), { recursive: true });
  await eventually(t, () => signIn('pw'), 404);
  t.is(await status('shop.example/'), 404);
});

test("a broken edit leaves that file's last good version in force, and other files still apply", async (t) => {
  const root = folderWith(t, filesWith('one'));
  const { signIn, status, problems } = await serveFolder(t, root);
  t.is(await signIn('one'), 200);
  write(root, { 'jim/tenant.yaml': ruleFile('permitAl') });
  await eventually(t, async () => [await signIn('one'), problems.length > 0], [200, true]);
  t.regex(problems[0].message, /tenant\.yaml:3:13: [^]*last good version stays/);
  write(root, { 'jim/htpasswd': 'alice:{noop}two\n' });
  await eventually(t, () => signIn('one'), 401);
  t.deepEqual([await signIn('two'), await status('jim.foo.com/')], [200, 401]);
  write(root, { 'jim/tenant.yaml': ruleFile('permitAll') });
  await eventually(t, () => status('jim.foo.com/'), 200);
});

test('a tenant that was broken from the start serves once it is mended', async (t) => {
  const root = folderWith(t, { 'jim/tenant.yaml': 'rules: [' });
  const { status } = await serveFolder(t, root);
  t.is(await status('jim.foo.com/'), 503);
  write(root, { 'jim/tenant.yaml': ruleFile('permitAll') });
  await eventually(t, () => status('jim.foo.com/'), 200);
});

test.serial('half a file is never put in force, even where that half is valid', async (t) => {
  const root = folderWith(t, { 'jim/tenant.yaml': ruleFile('denyAll') });
  const { status, guard } = await serveFolder(t, root);
  t.is(await status('jim.foo.com/'), 403);
  const file = path.join(root, 'jim/tenant.yaml');
  fs.writeFileSync(file, ruleFile('permitAll').trimEnd());
  setTimeout(() => fs.appendFileSync(file, ' and authenticated\n'), 100);
  guard.invalidate();
  t.is(await status('jim.foo.com/'), 401);
});

test('a watching store does not keep the process alive', async (t) => {
  const script = `
    import { directoryStore, tenantGuard } from 'koa-tenant-guard';
    const guard = tenantGuard({ domains: ['foo.com'], store: directoryStore('tenants') });
    console.log((await guard.explain({ url: 'jim.foo.com/' })).status);`;
  t.like(await run(process.execPath, ['--input-type=module', '-e', script]), {
    code: 0,
    stdout: '200\n',
  });
});
