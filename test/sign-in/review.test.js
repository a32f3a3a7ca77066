import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { RULES, user } from '../support/app.js';
import { serveForm, visitor } from '../support/visitor.js';
import { eventually, gate } from '../support/waiting.js';

const jim = (users) => ({ rules: RULES, strategies: ['form'], users });
const alice = (enabled) => ({ ...user('pw'), enabled });

/** The default store, where `before` may fail or hold a call, and `skewMs` is the writer's clock. */
function unsteadySessions(skewMs = 0) {
  const store = new MemorySessions();
  const sessions = { count: () => store.list('jim').length, watch: (onEnd) => store.watch(onEnd) };
  for (const name of ['get', 'touch', 'remove', 'list'])
    sessions[name] = async (...args) => (
      await sessions.before?.(name, ...args),
      store[name](...args)
    );
  sessions.add = async (key, record, limits) =>
    store.add(key, { ...record, createdAt: record.createdAt + skewMs }, limits);
  return sessions;
}

function ownStore(announce) {
  let record = alice(true);
  const store = {
    getTenant: async () => jim({ findUser: async () => (await store.before?.(), record) }),
    watch: (onChange) => ((store.onChange = onChange), () => {}),
  };
  return [store, (enabled) => ((record = alice(enabled)), store.onChange(...announce))];
}

const inMemory = (write) => {
  const store = memoryStore({ jim: jim({ alice: alice(true) }) });
  return [store, (enabled) => write(store, alice(enabled))];
};

const WAYS = {
  putUser: () => inMemory((store, record) => store.putUser('jim', 'alice', record)),
  putTenant: () => inMemory((store, record) => store.putTenant('jim', jim({ alice: record }))),
  'putTenant, and enabled by putUser': () =>
    inMemory((store, record) =>
      record.enabled
        ? store.putUser('jim', 'alice', record)
        : store.putTenant('jim', jim({ alice: record })),
    ),
  'a store that names her': () => ownStore(['jim', 'alice']),
  'a store that names only the tenant': () => ownStore(['jim']),
};

for (const [way, open] of Object.entries(WAYS)) {
  for (const failing of ['list', 'remove']) {
    test(`a user disabled by ${way} stays signed out, though ${failing} failed until she was enabled`, async (t) => {
      const [[store, setEnabled], sessions] = [open(), unsteadySessions()];
      const { me, port } = await serveForm(t, {}, { store, signIn: { sessions } });
      await me.signIn();
      sessions.before = (name) => name === failing && Promise.reject(new Error('down'));
      await setEnabled(false);
      await setEnabled(true);
      t.is(await me.user(), undefined);
      const later = visitor(port);
      await later.signIn();
      sessions.before = undefined;
      await eventually(t, sessions.count, 1);
      t.deepEqual([await me.user(), await later.user()], [undefined, 'alice']);
    });
  }

  test(`a session from a server whose clock is ahead ends with a user disabled by ${way}`, async (t) => {
    const [[store, setEnabled], sessions] = [open(), unsteadySessions(60_000)];
    const { me } = await serveForm(t, {}, { store, signIn: { sessions } });
    await me.signIn();
    await setEnabled(false);
    t.is(sessions.count(), 0);
  });
}

test('a request ends a revoked session from a clock that is ahead, where nothing was announced', async (t) => {
  let record = alice(true);
  const options = {
    store: { getTenant: () => jim({ alice: record }) },
    signIn: { sessions: unsteadySessions(60_000) },
  };
  const [one, two] = [await serveForm(t, {}, options), await serveForm(t, {}, options)];
  await one.me.signIn();
  record = alice(false);
  t.is(await one.me.user('jim.foo.com', { port: two.port }), undefined);
  t.is(options.signIn.sessions.count(), 0);
});

test('a server that lacks a change does not end a session that another began under it', async (t) => {
  let users = {};
  const options = {
    store: { getTenant: () => jim(users) },
    signIn: { sessions: unsteadySessions(-60_000) },
  };
  const [one, two] = [await serveForm(t, {}, options), await serveForm(t, {}, options)];
  await two.me.user();
  users = { alice: alice(true) };
  await one.me.signIn();
  await one.me.user('jim.foo.com', { port: two.port });
  t.is(await one.me.user('jim.foo.com', { port: two.port }), 'alice');
});

test('a review that could not read its user is tried again', async (t) => {
  const [[store, setEnabled], sessions] = [ownStore(['jim', 'alice']), unsteadySessions()];
  const { me } = await serveForm(t, {}, { store, signIn: { sessions } });
  await me.signIn();
  store.before = () => Promise.reject(new Error('down'));
  await setEnabled(false);
  t.is(sessions.count(), 1);
  store.before = undefined;
  await eventually(t, sessions.count, 0);
});

test("a revocation does not wait for the review of all the tenant's sessions", async (t) => {
  const [sessions, slow] = [unsteadySessions(), gate()];
  const { me, store } = await serveForm(t, {}, { signIn: { sessions } });
  await me.signIn();
  sessions.before = (name, id, owner) => name === 'list' && !owner && slow.pass();
  let isReplaced = false;
  const replacing = store.putTenant('jim', jim()).then(() => (isReplaced = true));
  await slow.reached;
  await store.updateUser('jim', 'alice', { enabled: false });
  t.deepEqual([sessions.count(), isReplaced], [0, false]);
  slow.open();
  await replacing;
});
