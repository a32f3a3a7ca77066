import test from 'ava';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { HashQueue } from '../../dist/accounts/passwords/hash-queue.js';
import { Throttle } from '../../dist/accounts/throttle/throttle.js';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { fixture, RULES, serve, user } from '../support/app.js';
import { eventually, gate, skipAhead, tally, times } from '../support/waiting.js';

const ip = '203.0.113.9';
const newLimiter = () => new RateLimiterMemory({ points: 1, duration: 1 });

async function server(t, options) {
  const app = await serve(t, options);
  const signIn = (as, host = 'jim') => app.status(`${host}.foo.com/`, { as, ip });
  const repeat = async (count, make, host) => {
    const answers = [];
    for (let i = 0; i < count; i++) answers.push(await signIn(make(i), host));
    return tally(answers);
  };
  return { ...app, signIn, repeat, throttle: runtimeOf(app.guard, 'the test').throttle };
}

for (const [where, throttle] of [
  ['on one server', () => true],
  ['with a shared limiter', () => ({ shared: newLimiter() })],
]) {
  test(`${where}, one wrong password counts once, in turn or in parallel`, async (t) => {
    const { signIn, repeat } = await server(t, { throttle: throttle() });
    t.deepEqual(tally(await times(30, () => signIn('alice:old'))), { 401: 30 });
    t.deepEqual(await repeat(120, () => 'alice:old'), { 401: 120 });
    t.is(await signIn('alice:pw'), 200);
    t.deepEqual(await repeat(10, (i) => `alice:guess${i}`), { 401: 9, 429: 1 });
    t.is(await signIn('alice:old'), 429);
  });

  test(`${where}, unblocking a user lets that user in, and nobody else`, async (t) => {
    const { signIn, repeat, throttle: counts } = await server(t, { throttle: throttle() });
    await repeat(10, (i) => `alice:guess${i}`);
    await repeat(90, (i) => `user${i}:x`);
    t.is(counts.blockCount, 2);
    await counts.unblock('jim', 'alice');
    t.is(counts.blockCount, 1);
    t.deepEqual([await signIn('alice:pw'), await signIn('carol:pw')], [200, 429]);
    t.deepEqual(await repeat(11, (i) => `alice:again${i}`), { 401: 10, 429: 1 });
  });

  test(`${where}, unblocking a tenant leaves other tenants' blocks`, async (t) => {
    const { signIn, repeat, throttle: counts } = await server(t, { throttle: throttle() });
    await repeat(10, (i) => `bob:guess${i}`, 'tim');
    await repeat(100, (i) => `user${i}:x`);
    t.is(await signIn('alice:pw'), 429);
    await counts.unblock('jim');
    t.deepEqual([await signIn('alice:pw'), await signIn('bob:pw', 'tim')], [200, 429]);
  });
}

for (const username of ['alice', undefined]) {
  test(`unblocking ${username ?? 'a tenant'} on a server that saw no failure reaches the others`, async (t) => {
    const shared = newLimiter();
    const [one, two, three] = await times(3, () => server(t, { throttle: { shared } }));
    await one.repeat(10, (i) => `alice:guess${i}`);
    await one.repeat(90, (i) => `user${i}:x`);
    t.is(await two.signIn('alice:pw'), 429);
    await three.throttle.unblock('jim', username);
    t.is(await three.signIn('alice:pw'), 200);
    for (const each of [one, two]) await eventually(t, () => each.signIn('alice:pw'), 200);
    t.is(await three.signIn('carol:pw'), username ? 429 : 200);

    await one.repeat(10, (i) => `alice:again${i}`);
    t.is(await three.signIn('alice:other'), 429, 'a later block holds');
  });
}

test('empty passwords, which git opens with, are no guesses', async (t) => {
  const { signIn, repeat } = await server(t);
  t.deepEqual(await repeat(110, (i) => `user${i}:`), { 401: 110 });
  t.is(await signIn('alice:pw'), 200);
});

test('a wrong password works as soon as it becomes the right one', async (t) => {
  const { signIn, store } = await server(t);
  t.is(await signIn('alice:new'), 401);
  store.set('jim', { rules: RULES, users: { alice: user('new') } });
  t.is(await signIn('alice:new'), 200);
});

test.serial(
  'a repeat costs no hash, whether the user exists or not, but only for its own client',
  async (t) => {
    const { run } = HashQueue.prototype;
    let hashes = 0;
    HashQueue.prototype.run = function (...args) {
      hashes++;
      return run.apply(this, args);
    };
    t.teardown(() => (HashQueue.prototype.run = run));
    const { repeat, status } = await server(t);
    await repeat(20, (i) => (i % 2 ? 'alice:old' : 'nobody:old'));
    t.is(hashes, 2);
    await status('jim.foo.com/', { as: 'alice:old', ip: '203.0.113.10' });
    t.is(hashes, 3);
  },
);

test.serial('a limiter that has failed is left alone for two seconds', async (t) => {
  // Time stands still, so that a loaded machine cannot outlast the pause.
  const { now } = performance;
  const start = performance.now();
  performance.now = () => start;
  t.teardown(() => (performance.now = now));
  let calls = 0;
  const fail = () => (calls++, Promise.reject(new Error('down')));
  const { signIn, repeat, problems } = await server(t, {
    throttle: { shared: { penalty: fail, reward: fail, set: fail } },
  });
  await signIn('alice:first');
  const before = calls;
  await repeat(11, (i) => `alice:guess${i}`);
  t.deepEqual([calls, problems.length], [before, 1]);
  skipAhead(t, 2001);
  await signIn('carol:pw');
  t.true(calls > before);
});

test('right passwords that the limiter counts late are refunded', async (t) => {
  const shared = newLimiter();
  const stall = gate();
  const penalty = shared.penalty.bind(shared);
  shared.penalty = async (...args) => (await stall.pass(), penalty(...args));
  const users = { findUser: () => user('pw') };
  const { signIn } = await server(t, { store: fixture({ users }), throttle: { shared } });
  t.deepEqual(tally(await times(100, (i) => signIn(`user${i}:pw`))), { 200: 100 });
  stall.open();
  const other = await server(t, { throttle: { shared } });
  t.deepEqual(await other.repeat(3, (i) => `alice:guess${i}`), { 401: 3 });
});

test.serial(
  "a flood from many networks pushes out no block, and no other tenant's count",
  async (t) => {
    const throttle = new Throttle();
    const from = (tenant, network) => ({
      tenant,
      client: { words: [1, network, 0, 0] },
      username: 'alice',
    });
    const fail = (guesser, count) => times(count, () => throttle.fail(guesser));
    await fail(from('jim', 0), 10);
    await fail(from('tim', 0), 10);
    await fail(from('tim', 1), 1);
    for (let network = 1; network <= 64_000; network++) await throttle.fail(from('jim', network));
    t.true(throttle.counters.size < 64_000);
    await fail(from('tim', 1), 9);
    await fail(from('jim', 70_000), 10);
    for (const guesser of [from('jim', 0), from('tim', 0), from('tim', 1), from('jim', 70_000)])
      t.true(throttle.wait(guesser) > 1);
    t.is(throttle.blockCount, 4);
    skipAhead(t, 301_000);
    t.is(throttle.blockCount, 0);
  },
);

test('the queue tells how many hashes wait', async (t) => {
  const queue = new HashQueue(2);
  const slow = gate();
  const checks = times(5, () => queue.run('jim', async () => (await slow.pass(), true)));
  t.is(queue.waitingCount, 4);
  slow.open();
  await checks;
  t.is(queue.waitingCount, 0);
});
