import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { statFolder } from '../../dist/stores/directory/folder.js';
import { isStamped } from '../../dist/stores/directory/stamp.js';
import { everywhere } from '../support/app.js';
import { folderWith, write } from '../support/files.js';
import { eventually, stopClock } from '../support/waiting.js';

const rules = everywhere('denyAll');

/** Two stores on one folder. The second has read the tenant, and notes what its watcher says. */
async function twoServers(t) {
  const root = folderWith(t);
  const [store, other] = [directoryStore(root), directoryStore(root)];
  await store.createTenant('jim', { rules, users: { ann: {}, bob: {} } });
  const heard = [];
  t.teardown(other.watch((...change) => heard.push(change.join(' ').trim())));
  // As a guard would, so that the store can compare with it.
  const held = [await other.getTenant('jim')];
  t.teardown(() => held.pop());
  return { folder: path.join(root, 'jim'), store, other, heard };
}

test.serial('another server hears of a completed write with no time passing', async (t) => {
  const { store, heard } = await twoServers(t);
  stopClock(t);
  for (const [change, expected] of [
    [() => store.updateUser('jim', 'ann', { enabled: false }), 'jim ann'],
    [() => store.putTenant('jim', { rules, realm: 'New', users: {} }), 'jim'],
    [() => store.createTenant('kim', { rules }), 'kim'],
  ]) {
    await change();
    await eventually(t, () => heard.includes(expected), true);
  }
});

for (const [what, edit] of [
  ['an edit of the written file', (folder) => fs.appendFileSync(`${folder}/users.yaml`, 'cy:')],
  ['an edit of another file', (folder) => fs.appendFileSync(`${folder}/tenant.yaml`, 'realm:')],
  ['a file that goes', (folder) => fs.rmSync(`${folder}/tenant.yaml`)],
  ['a file that comes', (folder) => write(folder, { htgroup: '' })],
]) {
  test(`after ${what}, readers wait for the files to stand still again`, async (t) => {
    const { folder, store } = await twoServers(t);
    await store.deleteUser('jim', 'bob');
    t.true(isStamped((await statFolder(folder)).files));
    edit(folder);
    t.false(isStamped((await statFolder(folder)).files));
  });
}

test('the watcher names the users of an edit, also one that a read saw first', async (t) => {
  const { folder, other, heard } = await twoServers(t);
  write(folder, { 'users.yaml': 'ann: { enabled: false }\nbob: {}\ncy: {}\n' });
  const held = await other.getTenant('jim');
  await eventually(t, () => [...heard].sort(), ['jim ann', 'jim cy']);
  t.false(held.users.ann.enabled);
});

for (const [what, files] of [
  ['the tenant file too', { 'tenant.yaml': 'rules: []\n', 'users.yaml': 'ann: {}\n' }],
  ['a mistake', { 'users.yaml': 'ann: {}\nbob: [\n' }],
]) {
  test(`the watcher names no user in an edit with ${what}`, async (t) => {
    const { folder, heard } = await twoServers(t);
    write(folder, files);
    await eventually(t, () => heard[0], 'jim');
  });
}
