import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';
import { DefinitionError, directoryStore, memoryStore } from 'koa-tenant-guard';
import { writeCredentials } from '../../dist/accounts/credentials.js';
import { everywhere, user } from '../support/app.js';
import { folderWith } from '../support/files.js';
import { run } from '../support/processes.js';
import { tally, times } from '../support/waiting.js';

const STORES = { memory: () => memoryStore(), directory: (t) => directoryStore(folderWith(t)) };
const rules = everywhere('denyAll');
const plain = (value) => JSON.parse(JSON.stringify(value));
const namesIn = ({ users }) => users.map(({ username }) => username);
const count = ({ attributes }) => ({ attributes: { n: (attributes?.n ?? 0) + 1 } });
const countTenant = ({ settings }) => ({ settings: { n: (settings?.n ?? 0) + 1 } });

for (const [kind, open] of Object.entries(STORES)) {
  async function jimWith(t, definition) {
    const store = open(t);
    await store.putTenant('jim', { rules, ...definition });
    return store;
  }

  test(`${kind}: createUser never replaces a user, and one of parallel calls wins`, async (t) => {
    const store = await jimWith(t, { usernames: 'caseless' });
    const names = ['Ann', 'ann', ' ANN '];
    const made = await times(3, (i) => store.createUser('jim', names[i], user(`pw${i}`)));
    t.deepEqual(made, [true, false, false]);
    t.deepEqual(plain((await store.getTenant('jim')).users), { Ann: user('pw0') });
    await t.throwsAsync(store.createUser('kim', 'ann', {}), { message: /there is no tenant kim/ });
  });

  test(`${kind}: an update sets keys, removes them by null, and says if there was anything to update`, async (t) => {
    const store = await jimWith(t, { realm: 'Old', users: { ann: user('pw', 'a') } });
    t.true(await store.updateUser('jim', 'ann', { password: null, roles: undefined, name: 'Ann' }));
    t.true(await store.updateTenant('jim', { realm: null, hosts: ['shop.example'] }));
    t.deepEqual(plain(await store.getTenant('jim')), {
      rules,
      hosts: ['shop.example'],
      users: { ann: { roles: ['a'], name: 'Ann' } },
    });
    t.is(await store.findTenantId('shop.example'), 'jim');
    t.false(await store.updateUser('jim', 'Ann', () => t.fail()));
    t.false(await store.updateUser('kim', 'ann', {}));
    t.false(await store.updateTenant('kim', { rules }));
    for (const name of ['Ann', 'constructor', '', 'a\0'])
      t.is(await store.getUser('jim', name), undefined);
    t.is(await store.getUser('kim', 'ann'), undefined);
  });

  test(`${kind}: parallel updates lose nothing`, async (t) => {
    const store = await jimWith(t, { users: { ann: {} } });
    await times(8, () =>
      Promise.all([store.updateUser('jim', 'ann', count), store.updateTenant('jim', countTenant)]),
    );
    t.like(await store.getTenant('jim'), {
      settings: { n: 8 },
      users: { ann: { attributes: { n: 8 } } },
    });
  });

  test(`${kind}: a bad write changes nothing, and names its cause`, async (t) => {
    const store = await jimWith(t, { users: { ann: user('pw'), Ann: {} } });
    await store.putTenant('tim', { rules, hosts: ['tim.example'] });
    const before = plain(await store.getTenant('jim'));
    for (const [write, message] of [
      [() => store.updateUser('jim', 'ann', { pasword: null }), /unknown key "pasword"/],
      [() => store.updateUser('jim', 'ann', () => ({ password: 'plain' })), /hashPassword/],
      [() => store.updateUser('jim', 'ann', { email: 'a@b, c@d' }), /not one e-mail address/],
      [() => store.updateUser('jim', 'ann', { credentials: {} }), /expected text/],
      [() => store.updateUser('jim', 'ann', async () => ({})), /cannot be async/],
      [() => store.updateUser('jim', 'ann', null), /expected an object/],
      [() => store.updateTenant('jim', { users: {} }), /never changes users/],
      [() => store.updateTenant('jim', { rules: null }), /rules/],
      [() => store.updateTenant('jim', { enabld: null }), /unknown key "enabld"/],
      [() => store.updateTenant('jim', { hosts: ['tim.example'] }), /belongs to another tenant/],
      [() => store.updateTenant('jim', { usernames: 'caseless' }), /"ann" and "Ann"/],
      [() => store.putTenant('jim', { rules, usernames: 'caseless' }), /"ann" and "Ann"/],
      [() => store.putTenant('jim', { ...before, usernames: 'caseless' }), /"Ann"/],
    ])
      await t.throwsAsync(write, { instanceOf: DefinitionError, message }, String(write));
    const own = new RangeError('mine');
    await t.throwsAsync(
      store.updateUser('jim', 'ann', () => {
        throw own;
      }),
      { is: own },
    );
    await t.throwsAsync(store.updateUser('jim', 'ann', ({ roles }) => void roles.push('admin')));
    t.deepEqual(plain(await store.getTenant('jim')), before);
  });

  test(`${kind}: under caseless names, each write finds the stored spelling and announces it`, async (t) => {
    const store = await jimWith(t, { usernames: 'caseless', users: { Zoë: {} } });
    const heard = new Set();
    t.teardown(store.watch((id, username) => username && heard.add(`${id} ${username}`)));
    await store.putUser('jim', 'ZOE\u0308', user('pw'));
    t.true(await store.updateUser('jim', ' zoë', { name: 'Z' }));
    t.deepEqual(await store.getUser('jim', 'zOË'), { ...user('pw'), name: 'Z' });
    t.deepEqual(namesIn(await store.listUsers('jim')), ['Zoë']);
    t.true(await store.deleteUser('jim', 'zoë'));
    t.deepEqual([...heard], ['jim Zoë']);
  });

  test(`${kind}: putUser and putTenant keep a remaining user's credentials`, async (t) => {
    const store = await jimWith(t, { usernames: 'caseless', users: { ann: {}, bob: {} } });
    const credentialsOf = async (name) => (await store.getUser('jim', name)).credentials;
    await store.updateUser('jim', 'ann', { credentials: 'hers' });
    for (const record of [{}, { credentials: 'stale' }]) {
      await store.putUser('jim', 'ann', record);
      await store.putUser('jim', 'bob', record);
      await store.putTenant('jim', {
        rules,
        usernames: 'caseless',
        users: { ANN: record, bob: record },
      });
      t.deepEqual([await credentialsOf('ann'), await credentialsOf('bob')], ['hers', undefined]);
    }
    await store.deleteUser('jim', 'ann');
    await store.putUser('jim', 'ann', {});
    t.is(await credentialsOf('ann'), undefined);
  });

  test(`${kind}: a tenant that is copied to another store keeps its second factors`, async (t) => {
    const credentials = writeCredentials({ factors: { totp: {} } }, 'jim');
    const store = await jimWith(t, { users: { ann: { credentials } } });
    t.deepEqual(await store.getUser('jim', 'ann'), { credentials });
  });

  test(`${kind}: listUsers pages and searches by name, and shows no secret`, async (t) => {
    const names = Array.from({ length: 30 }, (_, i) => `u${(i * 7) % 30}`);
    const credentials = writeCredentials({ invited: true, factors: { totp: {} } }, 'jim');
    const ann = { email: 'A@Acme.example', name: 'Ann Ünal', roles: ['a'], enabled: false };
    const users = Object.fromEntries(names.map((name) => [name, {}]));
    const store = await jimWith(t, {
      users: { ...users, ann: { ...user('pw'), ...ann, credentials } },
    });
    const listed = [];
    for (let page = { next: 'ann' }; page.next; listed.push(...namesIn(page)))
      page = await store.listUsers('jim', { after: page.next, limit: 3 });
    t.deepEqual(listed, names.sort());
    for (const search of ['acme', 'üNAL', ' AN'])
      t.deepEqual(await store.listUsers('jim', { search, limit: 1 }), {
        users: [{ username: 'ann', ...ann, invited: true, hasSecondFactor: true }],
      });
    t.deepEqual(await store.listUsers('kim'), { users: [] });
    for (const options of [{ limit: 0 }, { limit: '5' }, { search: ['a'] }, { q: 'a' }])
      await t.throwsAsync(store.listUsers('jim', options), { code: 'ERR_OPTION' });
  });
}

test('listUsers lets other work run among 100,000 users', async (t) => {
  const store = memoryStore();
  const users = Object.fromEntries(Array.from({ length: 100_000 }, (_, i) => [`ü${i}`, {}]));
  store.set('jim', { rules, users });
  let hasRun = false;
  setImmediate(() => (hasRun = true));
  t.deepEqual(namesIn(await store.listUsers('jim', { search: 'Ü99999' })), ['ü99999']);
  t.true(hasRun);
});

test('of two names alike in a file, a write takes only the exact spelling', async (t) => {
  const store = directoryStore(
    folderWith(t, {
      'jim/tenant.yaml': 'usernames: caseless\nrules: [',
      'jim/users.yaml': 'ann:\nAnn:\n',
    }),
  );
  await t.throwsAsync(store.deleteUser('jim', 'ANN'), { message: /"ann" and "Ann"/ });
  t.true(await store.deleteUser('jim', 'Ann'));
  t.deepEqual(await store.getUser('jim', 'ANN'), {});
  await t.throwsAsync(store.updateTenant('jim', { rules }), { message: /tenant\.yaml:2/ });
});

test('updates from several processes lose nothing, and one creates the user', async (t) => {
  const root = folderWith(t);
  const store = directoryStore(root);
  await store.putTenant('jim', { rules, usernames: 'caseless', users: { ann: {} } });
  const script = (name) => `
    const store = (await import('koa-tenant-guard')).directoryStore(${JSON.stringify(root)});
    process.stdout.write(String(await store.createUser('jim', '${name}', {})));
    for (let i = 0; i < 10; i++)
      await Promise.all([store.updateUser('jim', 'ann', ${count}), store.updateTenant('jim', ${countTenant})]);`;
  const results = await times(3, (i) =>
    run(process.execPath, ['--input-type=module', '-e', script(['bob', 'Bob', 'BOB'][i])]),
  );
  t.deepEqual(tally(results.map(({ stdout, stderr }) => stdout + stderr)), { true: 1, false: 2 });
  t.like(await store.getTenant('jim'), {
    settings: { n: 30 },
    users: { ann: { attributes: { n: 30 } } },
  });
  t.deepEqual(fs.readdirSync(path.join(root, 'jim')).sort(), ['tenant.yaml', 'users.yaml']);
});
