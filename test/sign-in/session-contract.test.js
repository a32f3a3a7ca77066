import test from 'ava';
import { sessionStoreContract } from 'koa-tenant-guard/testing';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';

test('the memory store keeps the contract', sessionStoreContract, () => new MemorySessions());

for (const [fault, change, message] of [
  ['lets a late write bring a session back', { touch: () => true }, /touch after remove/],
  [
    'counts keys that it did not remove',
    { remove: (store, keys) => (store.remove(keys), 1) },
    /parallel removes/,
  ],
  [
    'keeps no limit',
    { add: (store, key, record) => store.add(key, record, { owner: 99, tenant: 99 }) },
    /owner's limit/,
  ],
  ['lists other users', { list: (store, tenant) => store.list(tenant) }, /one user's sessions/],
  ['reports nothing', { watch: () => () => {} }, /watch did not report/],
]) {
  test(`the contract catches a store that ${fault}`, async (t) => {
    const store = new MemorySessions();
    const method = (name) => [
      name,
      (...args) => (change[name] ? change[name](store, ...args) : store[name](...args)),
    ];
    const faulty = Object.fromEntries(
      ['add', 'get', 'touch', 'remove', 'list', 'watch'].map(method),
    );
    await sessionStoreContract.exec(
      { fail: (text) => t.regex(text, message), pass: t.fail },
      () => faulty,
    );
  });
}
