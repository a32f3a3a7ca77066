import test from 'ava';
import { storeContract } from 'koa-tenant-guard/testing';
import { keyValueStore } from '../examples/custom-store.js';
import { send } from './support/app.js';
import { readHint } from './support/hints.js';
import { compile, startExample } from './support/processes.js';

// test/stores/postgres.test.js runs postgres-app.js.

test.before(() => compile('examples'));

function follow(port, args) {
  const values = (flag) => args.filter((_, i) => args[i - 1] === flag);
  const { host, pathname } = new URL(args.find((arg) => arg.startsWith('http')));
  const headers = Object.fromEntries(values('-H').map((header) => header.split(': ')));
  return send(port, host + pathname, { as: values('-u')[0], method: values('-X')[0], headers });
}

for (const file of ['start.js', 'internal-site.js', 'tokens.js', 'build/method-security.js']) {
  test(`${file} starts, and answers its curl lines as it says`, async (t) => {
    const { port, hints } = await startExample(t, `examples/${file}`);
    for (const hint of hints) {
      const { args, status } = readHint(hint);
      t.is((await follow(port, args)).status, status, hint);
    }
  });
}

test('the demo challenges with the realm of each tenant', async (t) => {
  const { port } = await startExample(t, 'examples/start.js');
  t.regex((await send(port, 'jim.foo.com/admin/x')).headers['www-authenticate'], /"Jim's shop"/);
  t.regex(
    (await send(port, 'tim.foo.com/admin/x')).headers['www-authenticate'],
    /"Tim's workshop"/,
  );
});

test('the method security example filters what is read and what is written', async (t) => {
  const { port } = await startExample(t, 'examples/build/method-security.js');
  const ids = async (path, method) =>
    (await send(port, `jim.localhost${path}`, { as: 'carol:carol-at-jim', method })).body.map(
      ({ id }) => id,
    );
  t.deepEqual(await ids('/shared/2,3,4', 'POST'), ['3']);
  t.deepEqual(await ids('/notes'), ['1', '3']);
});

test('the custom store keeps the contract', storeContract, () => {
  const db = new Map();
  const store = keyValueStore(db);
  const remove = (id) => {
    for (const key of db.keys()) if (key.split(':')[1] === id) db.delete(key);
    store.changed(id);
  };
  const put = (id, { users, ...definition }) => {
    remove(id);
    db.set(`tenant:${id}`, definition);
    for (const [name, record] of Object.entries(users)) db.set(`user:${id}:${name}`, record);
    store.changed(id);
  };
  return { store, put, remove };
});
