import { spawn } from 'node:child_process';
import { once } from 'node:events';
import test from 'ava';
import { Redis } from 'ioredis';
import { RateLimiterRedis } from 'rate-limiter-flexible';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { fixture, serve, user } from '../support/app.js';
import { freePort, run, stop } from '../support/processes.js';
import { eventually, tally, times } from '../support/waiting.js';

const ip = '203.0.113.9';
// Around the sizes of the digests, where the schemes repeat or cut them.
const PASSWORDS = [
  'x',
  'pä£: 密码',
  ...[16, 32, 33, 64, 65, 200].map((n) => 'abcdefg'.repeat(n).slice(0, n)),
];

for (const line of [
  'htpasswd -ni -m alice',
  'htpasswd -ni -2 alice',
  'htpasswd -ni -5 alice',
  'htpasswd -ni -5 -r 7001 alice',
  'mkpasswd -s -m md5crypt',
  'mkpasswd -s -m sha256crypt -R 1000',
  'mkpasswd -s -m sha512crypt',
]) {
  test(`hashes from ${line} accept their password and no other`, async (t) => {
    for (const input of PASSWORDS) {
      const { status } = await serveHash(t, line, input);
      t.is(await status('jim.foo.com/', { as: `alice:${input}x` }), 401);
      t.is(await status('jim.foo.com/', { as: `alice:${input}` }), 200, input);
    }
  });
}

for (const [line, name] of [
  ['htpasswd -ni -d alice', /DES crypt/],
  ['mkpasswd -s -m yescrypt', /yescrypt/],
]) {
  test(`a hash from ${line} is refused by name`, async (t) => {
    const { status, problems } = await serveHash(t, line, 'pw');
    t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 401);
    t.regex(problems[0].message, name);
  });
}

async function serveHash(t, line, input) {
  const [program, ...args] = line.split(' ');
  const password = (await run(program, args, { input })).stdout.trim().replace('alice:', '');
  return serve(t, { store: fixture({ users: { alice: { password } } }) });
}

test('git, given a name in the URL and the password on request, is never throttled', async (t) => {
  const commit = 'a'.repeat(40);
  const { port, decisions } = await serve(t, { domains: ['localhost'] }, (app, guard) =>
    app.use(guard).use((ctx) => {
      ctx.body = ctx.path.endsWith('/HEAD')
        ? 'ref: refs/heads/main\n'
        : `${commit}\trefs/heads/main\n`;
    }),
  );
  const env = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1', no_proxy: '*' };
  const helper = 'credential.helper=!f() { echo password=pw; }; f';
  for (let i = 0; i < 12; i++) {
    const url = `http://alice@jim.localhost:${port}/repo.git`;
    const { stdout, stderr } = await run('git', ['-c', helper, 'ls-remote', url], {
      env,
      cwd: '/',
    });
    t.true(stdout.includes(commit), stderr);
  }
  t.true(tally(decisions.map(({ reason }) => reason))['bad-credentials'] >= 12);
});

async function startRedis(t) {
  const port = await freePort();
  const child = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => /Ready to accept/.test(chunk) && resolve());
    child.on('error', reject).on('exit', () => reject(new Error('redis-server ended')));
  });
  const redis = new Redis(port, '127.0.0.1');
  t.teardown(() => (redis.disconnect(), child.kill('SIGCONT'), stop(child)));
  await once(redis, 'ready');
  const shared = new RateLimiterRedis({ storeClient: redis, points: 1, duration: 1 });
  const store = fixture({ users: { findUser: () => user('pw') } });
  const servers = await times(2, async () => {
    const app = await serve(t, { store, throttle: { shared } });
    return { ...app, signIn: (as) => app.status('jim.foo.com/', { as, ip }) };
  });
  return { child, redis, servers };
}

test.serial('right logins during a stall of Redis leave no count behind', async (t) => {
  const {
    child,
    redis,
    servers: [one, two],
  } = await startRedis(t);
  child.kill('SIGSTOP');
  t.deepEqual(tally(await times(100, (i) => one.signIn(`user${i}:pw`))), { 200: 100 });
  t.is(one.problems[0].code, 'ERR_THROTTLE');
  child.kill('SIGCONT');
  await eventually(t, async () => tally(await redis.mget(await redis.keys('*'))), { 0: 101 });
  t.is(await two.signIn('alice:pw'), 200);
});

test.serial(
  'through Redis, a repeat counts once, and a block and its lifting reach the other server',
  async (t) => {
    const {
      servers: [one, two],
    } = await startRedis(t);
    for (let i = 0; i < 15; i++) t.is(await one.signIn('alice:old'), 401);
    for (let i = 0; i < 9; i++) t.is(await two.signIn(`alice:guess${i}`), 401);
    t.deepEqual([await one.signIn('alice:pw'), await two.signIn('alice:pw')], [429, 429]);
    await runtimeOf(one.guard, 'the test').throttle.unblock('jim', 'alice');
    t.is(await one.signIn('alice:pw'), 200);
    await eventually(t, () => two.signIn('alice:pw'), 200);
  },
);
