import test from 'ava';
import { directoryStore, memoryStore } from 'koa-tenant-guard';
import { RULES, serve, user } from '../support/app.js';
import { folderWith } from '../support/files.js';
import { serveForm } from '../support/visitor.js';
import { eventually, gate, stopClock } from '../support/waiting.js';

/** An app's own store, which names the user who changed. `calls` lists what the guard asked. */
function ownStore(definition) {
  const [users, calls] = [{ alice: user('pw', 'admin'), carol: user('pw') }, []];
  const store = {
    calls,
    async getTenant(id) {
      calls.push(id);
      const findUser = async (name) => (calls.push(name), [users[name], await store.delay?.()][0]);
      return { rules: RULES, ...definition, users: { findUser } };
    },
    watch: (onChange) => ((store.onChange = onChange), () => {}),
    async putUser(id, name, record) {
      users[name] = record;
      await store.onChange(id, name);
    },
  };
  return store;
}

const filled = async (store, definition) => {
  const users = { alice: user('pw', 'admin'), carol: user('pw') };
  await store.putTenant('jim', { rules: RULES, ...definition, users });
  return store;
};

for (const [kind, open] of Object.entries({
  memory: (t, definition) => filled(memoryStore(), definition),
  folders: (t, definition) => filled(directoryStore(folderWith(t)), definition),
  "an app's own store": (t, definition) => ownStore(definition),
})) {
  test(`in ${kind}, a change to one user keeps the strategies and everyone else's credentials`, async (t) => {
    let made = 0;
    const own = () => (
      made++,
      {
        authenticate() {
          this.fail();
        },
      }
    );
    const store = await open(t, { strategies: ['form', 'basic', 'own'] });
    const seen = [];
    const { me, status, guard } = await serveForm(
      t,
      {},
      { store, strategies: { own } },
      (app, guard) => app.use(guard).use((ctx) => (seen.push(ctx.state.user), (ctx.body = 'ok'))),
    );
    await me.signIn();
    const asAlice = async () => [
      await me.status('jim.foo.com/admin'),
      await status('jim.foo.com/admin', { as: 'alice:pw' }),
    ];
    t.deepEqual(await asAlice(), [200, 200]);
    t.is(await status('jim.foo.com/', { as: 'carol:pw' }), 200);
    made = 0;

    await store.putUser('jim', 'carol', user('new'));
    t.is(await status('jim.foo.com/', { as: 'carol:pw' }), 401);
    t.is(await status('jim.foo.com/', { as: 'carol:new' }), 200);
    await asAlice();
    t.true(seen.at(-2) === seen[0] && seen.at(-1) === seen[1], 'the very same user objects');

    await store.putUser('jim', 'alice', user('pw'));
    t.deepEqual(await asAlice(), [403, 403]);
    t.is(made, 0);
    guard.invalidate('jim');
    await asAlice();
    // The watcher of folders may overtake this load, which then runs again.
    t.not(made, 0);
  });
}

test('a change to one user asks an own store nothing about the tenant or anyone else', async (t) => {
  const store = ownStore({ strategies: ['form', 'basic'] });
  const { me, status } = await serveForm(t, {}, { store });
  await me.signIn();
  await status('jim.foo.com/', { as: 'alice:pw' });
  store.calls.length = 0;
  await store.putUser('jim', 'dana', user('pw'));
  t.deepEqual([await me.user(), await status('jim.foo.com/', { as: 'alice:pw' })], ['alice', 200]);
  t.deepEqual(store.calls, []);
});

test('a check that began before its user was disabled lets nobody in, and is not remembered', async (t) => {
  const [store, slow] = [ownStore(), gate()];
  const { status, server } = await serve(t, { store });
  const ask = () => status('jim.foo.com/', { as: 'alice:pw' });
  store.delay = slow.pass;
  const first = ask();
  await slow.reached;
  await store.putUser('jim', 'alice', { ...user('pw'), enabled: false });
  server.once('request', () => setImmediate(slow.open));
  t.deepEqual([await ask(), await first, await ask()], [401, 401, 401]);
});

test.serial('changes to users do not put off the end of ttlMs', async (t) => {
  let made = 0;
  const own = () => (
    made++,
    {
      authenticate() {
        this.fail();
      },
    }
  );
  const store = await filled(memoryStore(), { strategies: ['own'] });
  const pass = stopClock(t);
  const { status } = await serve(t, { store, strategies: { own } });
  const counts = [];
  for (let round = 0; round < 3; round++) {
    await store.putUser('jim', 'dana', user(`pw${round}`));
    await status('jim.foo.com/');
    counts.push(made);
    pass(40_000);
  }
  t.deepEqual(counts, [1, 1, 2]);
});

test("a change to one tenant costs another no look-up, unless it claims that one's host", async (t) => {
  const at = (host) => ({ rules: RULES, hosts: [host] });
  const inner = memoryStore({ jim: at('jim.example'), tim: at('tim.example') });
  const calls = [];
  const counted = (name) => (key) => (calls.push(key), inner[name](key));
  const store = {
    ...inner,
    getTenant: counted('getTenant'),
    findTenantId: counted('findTenantId'),
  };
  const { status } = await serve(t, { store });
  const open = (host) => status(`${host}/public`);
  const all = () => Promise.all(['jim', 'tim', 'new'].map((label) => open(`${label}.example`)));
  t.deepEqual(await all(), [200, 200, 404]);
  calls.length = 0;
  await inner.putTenant('jim', at('new.example'));
  t.deepEqual(await all(), [404, 200, 200]);
  t.false(calls.some((key) => key.startsWith('tim')));
  inner.set('jim', at('tim.example'));
  await eventually(t, () => open('tim.example'), 503);
});

test("another server's change to one user in a folder keeps the strategies too", async (t) => {
  let made = 0;
  const own = () => (
    made++,
    {
      authenticate() {
        this.fail();
      },
    }
  );
  const folder = folderWith(t);
  const other = await filled(directoryStore(folder), { strategies: ['basic', 'own'] });
  const { status } = await serve(t, { store: directoryStore(folder), strategies: { own } });
  const asAlice = () => status('jim.foo.com/admin', { as: 'alice:pw' });
  t.is(await asAlice(), 200);
  await other.updateUser('jim', 'alice', { roles: [] });
  await eventually(t, asAlice, 403);
  t.is(made, 1);
});
