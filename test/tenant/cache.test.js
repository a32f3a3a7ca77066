import test from 'ava';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { LoadingCache } from '../../dist/tenant/loading-cache.js';
import { everywhere, fixture, serve, user } from '../support/app.js';
import { eventually, gate, skipAhead, stopClock, tally, times } from '../support/waiting.js';

const open = { rules: everywhere('permitAll') };

test('a tenant loads once, however many requests wait', async (t) => {
  const slow = gate();
  let [loads, arrived] = [0, 0];
  const { status, server } = await serve(t, {
    store: { getTenant: async () => (loads++, await slow.pass(), open) },
  });
  server.on('request', () => arrived++);
  const answers = times(20, () => status('jim.foo.com/'));
  await eventually(t, () => arrived, 20);
  slow.open();
  t.deepEqual(tally(await answers), { 200: 20 });
  t.is(loads, 1);
});

test('a tenant that is deleted while it loads is 404, then and afterwards', async (t) => {
  const slow = gate();
  const inner = fixture();
  const getTenant = async (id) => [inner.getTenant(id), await slow.pass()][0];
  const { status } = await serve(t, { store: { ...inner, getTenant } });
  const first = status('jim.foo.com/public');
  await slow.reached;
  inner.delete('jim');
  slow.open();
  t.deepEqual([await first, await status('jim.foo.com/public')], [404, 404]);
});

test('set, delete and enabled take effect at once', async (t) => {
  const { status, store } = await serve(t);
  t.is(await status('new.foo.com/'), 404);
  store.set('new', open);
  t.is(await status('new.foo.com/'), 200);
  store.set('new', { rules: 'broken', enabled: false });
  t.is(await status('new.foo.com/'), 404);
  t.throws(() => store.set('New', open), { message: /no tenant id/ });
});

test.serial('without watch, a change shows after invalidate or after ttlMs', async (t) => {
  let definition = open;
  const { status, guard } = await serve(t, { store: { getTenant: () => definition } });
  t.is(await status('jim.foo.com/'), 200);
  definition = undefined;
  guard.invalidate('tim');
  t.is(await status('jim.foo.com/'), 200);
  guard.invalidate();
  t.is(await status('jim.foo.com/'), 404);
  definition = open;
  skipAhead(t, 60_001);
  t.is(await status('jim.foo.com/'), 200);
});

test.serial('an unchanged tenant stays loaded past ttlMs, but not past invalidate', async (t) => {
  const getTenant = () => ({ ...open, users: { alice: user('pw') } });
  const pass = stopClock(t);
  const { guard } = await serve(t, { store: { getTenant } });
  const { tenants } = runtimeOf(guard, 'a test');
  const first = await tenants.withId('jim');
  pass(60_000);
  t.is(await tenants.withId('jim'), first);
  pass(60_000);
  guard.invalidate('jim');
  t.not(await tenants.withId('jim'), first);
});

for (const [change, edit, expected] of [
  ['a password', ({ alice }) => (alice.password = '{noop}other'), 401],
  ['a role', ({ alice }) => alice.roles.pop(), 403],
  ['a disabled user', ({ alice }) => (alice.enabled = false), 401],
]) {
  for (const [where, usersOf] of Object.entries({
    'the definition': (users) => users,
    'a CredentialStore': (users) => ({ findUser: (name) => users[name] }),
  })) {
    test.serial(`${change} in ${where} applies after ttlMs, though watch missed it`, async (t) => {
      const users = { alice: user('pw', 'admin') };
      const jim = { rules: everywhere("hasRole('admin')"), users: usersOf(users) };
      const pass = stopClock(t);
      const { status } = await serve(t, { store: { getTenant: () => jim, watch() {} } });
      const ask = () => status('jim.foo.com/', { as: 'alice:pw' });
      t.is(await ask(), 200);
      pass(60_000);
      t.is(await ask(), 200);
      edit(users);
      pass(60_000);
      t.is(await ask(), expected);
    });
  }
}

for (const host of ['jim.foo.com', 'shop.example']) {
  test.serial(`steady requests for ${host} are served no longer than ttlMs`, async (t) => {
    let isThere = true;
    const store = {
      getTenant: () => (isThere ? { ...open, hosts: ['shop.example'] } : undefined),
      findTenantId: () => 'jim',
    };
    const pass = stopClock(t);
    const { status } = await serve(t, { store });
    const answers = [];
    for (const step of [0, 0, 59_999, 0, 1]) {
      pass(step);
      answers.push(await status(`${host}/`));
      isThere = false;
    }
    t.deepEqual(answers, [200, 200, 200, 200, 404]);
  });
}

test.serial("a host is served no longer than the store's answer for it lasts", async (t) => {
  let owner = 'jim';
  const store = {
    getTenant: () => ({ ...open, hosts: ['shop.example'] }),
    findTenantId: () => owner,
  };
  const pass = stopClock(t);
  const { status } = await serve(t, { store, cache: { max: 1 } });
  await status('shop.example/');
  owner = undefined;
  // This has jim loaded again later, so that it outlasts the answer for its host.
  pass(30_000);
  for (const id of ['tim', 'jim']) await status(`${id}.foo.com/`);
  pass(29_999);
  t.is(await status('shop.example/'), 200);
  pass(1);
  t.is(await status('shop.example/'), 404);
});

test('made-up subdomains and hosts evict no real tenant', async (t) => {
  let loads = 0;
  const store = {
    getTenant: (id) => (id === 'jim' ? (loads++, open) : undefined),
    findTenantId() {},
  };
  const { status } = await serve(t, { store, cache: { max: 1 } });
  await status('jim.foo.com/');
  t.deepEqual(tally(await times(100, (i) => status(`x${i}.${i % 2 ? 'foo.com' : 'example'}/`))), {
    404: 100,
  });
  t.is(await status('jim.foo.com/'), 200);
  t.is(loads, 1);
});

test('misses and waiting loads are bounded', async (t) => {
  const slow = gate();
  const cache = new LoadingCache(
    () => slow.pass(),
    { max: 10, ttlMs: 60_000 },
    () => {},
  );
  const waiting = Promise.allSettled(Array.from({ length: 1500 }, (_, i) => cache.get(`a${i}`)));
  slow.open();
  t.deepEqual(tally((await waiting).map(({ status }) => status)), {
    fulfilled: 1000,
    rejected: 500,
  });
  for (let i = 0; i < 12_000; i++) await cache.get(`b${i}`);
  t.deepEqual([cache.misses.size, cache.loads.size, cache.entries.size], [10_000, 0, 0]);
});

test.serial('while the store is down, a loaded tenant serves until ttlMs ends', async (t) => {
  let down = false;
  const getTenant = () =>
    down ? Promise.reject(new Error('down')) : { ...open, users: { alice: user('pw') } };
  const { status } = await serve(t, { store: { getTenant } });
  t.is(await status('jim.foo.com/'), 200);
  down = true;
  t.deepEqual(
    [await status('jim.foo.com/', { as: 'alice:pw' }), await status('tim.foo.com/')],
    [200, 503],
  );
  skipAhead(t, 60_001);
  t.is(await status('jim.foo.com/'), 503);
});

test('tenants that spell the same rules still have their own networks, settings and roles', async (t) => {
  const rules = everywhere("hasIpAddress('office') and tenant.settings.open and hasRole('user')");
  const sound = {
    rules,
    users: { alice: user('pw', 'admin') },
    networks: { office: ['10.1.0.0/16'] },
    settings: { open: true },
    roleHierarchy: ['admin > user'],
  };
  const { status, store } = await serve(t, { store: fixture(sound) });
  const ask = (id) => status(`${id}.foo.com/`, { as: 'alice:pw', ip: '10.1.1.1' });
  for (const [change, expected] of [
    [{}, 200],
    [{ networks: { office: ['10.2.0.0/16'] } }, 403],
    [{ settings: { open: false } }, 403],
    [{ roleHierarchy: [] }, 403],
    [{ rules: [{ ...rules[0], methods: ['PUT'] }] }, 403],
    [{ rules: [{ ...rules[0], methods: null }] }, 503],
    [{ rules: [{ ...rules[0], method: 'PUT' }] }, 503],
    [{ rules: [...rules, undefined] }, 503],
  ]) {
    store.set('tim', { ...sound, ...change });
    t.deepEqual([await ask('jim'), await ask('tim')], [200, expected], JSON.stringify(change));
  }
});

test('long lists of rules that differ in one place are not taken for each other', async (t) => {
  const closed = (i) => ({ path: `/p${i}/**`, access: 'denyAll' });
  const rules = [...Array.from({ length: 70 }, (_, i) => closed(i)), ...open.rules];
  const { status, store } = await serve(t, { store: fixture({ rules }) });
  for (const at of [0, 30, 31, 32, 63, 64, 69]) {
    for (const change of [{ access: 'permitAll' }, { path: '/other' }, { methods: ['PUT'] }]) {
      store.set('tim', { rules: rules.with(at, { ...closed(at), ...change }) });
      const answers = [await status(`jim.foo.com/p${at}`), await status(`tim.foo.com/p${at}`)];
      t.deepEqual(answers, [403, 200], JSON.stringify([at, change]));
    }
  }
});

test('a rule that was changed in place is compiled again', async (t) => {
  const rules = everywhere('permitAll');
  const { status, guard } = await serve(t, { store: fixture({ rules }) });
  t.is(await status('jim.foo.com/'), 200);
  rules[0].access = 'denyAll';
  guard.invalidate('jim');
  t.is(await status('jim.foo.com/'), 403);
});

test('users with the same authorities have the roles that their own guard reads in them', async (t) => {
  const users = { alice: { ...user('pw'), authorities: ['ROLE_a', 'GROUP_b'] } };
  const rolesUnder = async (rolePrefix) => {
    const { get } = await serve(
      t,
      { store: fixture({ ...open, users }), rolePrefix },
      (app, guard) => app.use(guard).use((ctx) => (ctx.body = ctx.state.user.roles)),
    );
    return (await get('jim.foo.com/', { as: 'alice:pw' })).body;
  };
  t.deepEqual([await rolesUnder('ROLE_'), await rolesUnder('GROUP_')], [['a'], ['b']]);
});
