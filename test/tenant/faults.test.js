import net from 'node:net';
import test from 'ava';
import { basic, fixture, RULES, serve, user } from '../support/app.js';
import { eventually, gate } from '../support/waiting.js';

// ava fails a file that leaves a rejection unhandled, so each test here checks that as well.

const faults = {
  throws() {
    throw new Error('down');
  },
  rejects: () => Promise.reject(new Error('down')),
  'rejects with nothing': () => Promise.reject(),
  hangs: () => new Promise(() => {}),
  'returns true': () => true,
  'returns text': () => '../tim',
  'returns a list': () => [],
  'returns a wrong object': () => ({ rules: 7, roles: 7 }),
  'returns a throwing getter': () => new Proxy({}, { ownKeys: () => JSON.parse('{') }),
};

for (const method of ['getTenant', 'findTenantId', 'findUser']) {
  for (const [what, fault] of Object.entries(faults)) {
    test(`a store whose ${method} ${what} is 503, and service returns by itself`, async (t) => {
      let broken = true;
      const sound = {
        getTenant: () => ({
          rules: RULES,
          hosts: ['shop.example'],
          users: { findUser: store.findUser },
        }),
        findTenantId: () => 'jim',
        findUser: () => user('pw'),
      };
      const store = { ...sound, [method]: () => (broken ? fault() : sound[method]()) };
      const { get, status, problems } = await serve(t, { store, cache: { ttlMs: 100 } });
      const request = ['shop.example/', { as: 'alice:pw' }];
      t.like(await get(...request), { status: 503, headers: { 'retry-after': '1' } });
      t.regex(problems[0].message, /tenant jim|host shop\.example/);
      broken = false;
      await eventually(t, () => status(...request), 200);
    });
  }
}

test('a store cannot hand a host to a tenant that does not list it', async (t) => {
  const { status, problems } = await serve(t, {
    store: { ...fixture(), findTenantId: () => 'jim' },
  });
  t.is(await status('shop.example/public'), 404);
  t.regex(problems[0].message, /whose hosts do not list it/);
});

test('a client that disconnects mid-check keeps its address, and harms nobody', async (t) => {
  const slow = gate();
  const users = { findUser: async () => (await slow.pass(), user('pw')) };
  const { port, server, status, decisions } = await serve(t, { store: fixture({ users }) });
  const closed = new Promise((resolve) =>
    server.once('connection', (socket) => socket.on('close', resolve)),
  );
  const socket = net.connect(port, '127.0.0.1');
  socket.write(
    `GET /admin HTTP/1.1\r\nHost: jim.foo.com\r\nAuthorization: ${basic('alice:pw')}\r\n\r\n`,
  );
  await slow.reached;
  socket.resetAndDestroy();
  await closed;
  slow.open();
  t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 200);
  t.like(decisions[0], { path: '/admin', reason: 'forbidden', clientAddress: '127.0.0.1' });
});

for (const way of ['throws', 'rejects']) {
  test(`an onDecision or onDenied that ${way} changes no answer`, async (t) => {
    const { get, status, problems } = await serve(t, {
      onDecision: faults[way],
      onDenied: faults[way],
    });
    t.is(await status('jim.foo.com/public'), 200);
    t.like(await get('jim.foo.com/'), { status: 401, body: 'Unauthorized' });
    t.deepEqual(
      problems.map(({ code }) => code),
      ['ERR_HOOK', 'ERR_HOOK', 'ERR_HOOK'],
    );
  });
}

for (const [change, message] of [
  [{ realms: 'x' }, /realms: unknown key "realms"\. Did you mean realm\?/],
  [{ rules: undefined }, /expected a list of rules/],
  [{ enabled: 'false' }, /expected true or false/],
  [{ users: { alice: { role: ['admin'] } } }, /users\.alice\.role: .*Did you mean roles\?/],
  [{ users: { alice: { roles: 'a, b' } } }, /Write a list/],
  [{ users: new Map() }, /expected a plain object/],
  [{ roleHierarchy: ['a > b', 'b > a'] }, /above itself/],
  [{ hosts: ['*.example.com'] }, /no host name/],
  [{ networks: { a: ['b'], b: ['a'] } }, /contains itself/],
  [{ settings: { seen: new Set() } }, /data that JSON can hold/],
]) {
  test(`a definition that is refused with ${message} harms no other tenant`, async (t) => {
    const { status, problems } = await serve(t, { store: fixture(change) });
    t.deepEqual(
      [await status('jim.foo.com/public'), await status('tim.foo.com/public')],
      [503, 200],
    );
    t.like(problems, [{ code: 'ERR_DEFINITION' }]);
    t.regex(problems[0].message, message);
  });
}
