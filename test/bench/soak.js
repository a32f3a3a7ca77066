// Two servers on PostgreSQL under mixed traffic, while access is revoked and processes restart.
import assert from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { tenantGuard } from 'koa-tenant-guard';
import { postgresSessions, postgresStore } from 'koa-tenant-guard/postgres';
import pg from 'pg';
import { redeem, STRONG } from '../support/accounts.js';
import { basic, everywhere, send } from '../support/app.js';
import { enrol, nextCode, verify } from '../support/factors.js';
import { startPostgres } from '../support/postgres.js';
import { freePort, stop } from '../support/processes.js';
import { visitor } from '../support/visitor.js';
import { times } from '../support/waiting.js';
import { cookieFor, startIssuer, storeApiToken, tokenFor } from './credentials.js';
import { row } from './report.js';
import { PASSWORD, storedPassword, tenantIds } from './workload.js';

const TENANTS = 1000;
const PERIODS = 6;
const PERIOD_MS = Number(process.env.BENCH_PERIOD_MS ?? 30_000);
const PROMISED_MS = 1000;
const PROBED_MS = 3000;

const agent = new http.Agent({ keepAlive: true });
const statusAt = ({ port }, id, headers, path = '/', method = 'GET') =>
  send(port, `${id}.foo.com${path}`, { headers, method, agent }).then(
    ({ status }) => status,
    () => 'no answer',
  );

async function startServer(url, port) {
  const script = fileURLToPath(new URL('soak-server.js', import.meta.url));
  const child = spawn(process.execPath, ['--expose-gc', script, url, port], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  await once(child.stdout, 'data');
  const heap = async () => (
    child.stdin.write('\n'),
    Number(await once(child.stdout, 'data')) / 1e6
  );
  return { child, port, heap };
}

/** Each gives someone access, and the step that takes it away. `n` is new each time. */
function revocations(store, servers, password, definitionOf) {
  const asUser = (name) => ({ authorization: basic(`${name}:${PASSWORD}`) });
  return {
    async 'a removed user'(id, n) {
      await store.putUser(id, `u${n}`, { password });
      return [asUser(`u${n}`), () => store.deleteUser(id, `u${n}`)];
    },
    async 'a sign-out'(id, n) {
      const headers = await cookieFor(servers[n % 2].port, id);
      const signOut = async () =>
        (await statusAt(servers[n % 2], id, headers, '/auth/logout', 'POST')) === 303;
      return [headers, signOut];
    },
    async "a session's disabled user"(id, n) {
      await store.putUser(id, `u${n}`, { password });
      return [
        await cookieFor(servers[n % 2].port, id, `u${n}`),
        () => store.updateUser(id, `u${n}`, { enabled: false }),
      ];
    },
    async "a token's disabled user"(id, n) {
      const bar = () => store.putUser(id, `u${n}`, { enabled: false }).then(() => true);
      return [await tokenFor(0, id, `u${n}`), bar];
    },
    async 'an edited rule'(id, n) {
      const rules = everywhere(`isAuthenticated() and principal.username != 'u${n}'`);
      const edit = () => store.putTenant(id, { ...definitionOf(id), rules }).then(() => true);
      return [await tokenFor(0, id, `u${n}`), edit];
    },
  };
}

/** The same for accounts, through the pages of one server and the methods of a third guard. */
function accountRevocations(store, guard, servers, password) {
  async function member(id, n) {
    await store.putUser(id, `u${n}`, { password });
    const [me, host] = [visitor(servers[n % 2].port), `${id}.foo.com`];
    const signIn = () => me.signIn(`u${n}`, { password: PASSWORD }, { host });
    return { me, host, signIn, cookie: () => ({ cookie: me.cookie(host) }) };
  }
  const isDone = ({ status }) => status === 303;
  return {
    async "an invited user's reset password"(id, n) {
      const [name, me] = [`u${n}@example.com`, visitor(servers[n % 2].port)];
      await redeem(me, (await guard.invite(id, name)).url);
      const reset = async () =>
        isDone(await redeem(me, (await guard.resetLink(id, name)).url, `${STRONG} again`));
      return [{ cookie: me.cookie(`${id}.foo.com`) }, reset];
    },
    async 'Basic, once a code is owed'(id, n) {
      const { me, host, signIn } = await member(id, n);
      await signIn();
      const addFactor = async () => (await enrol(me, host)).recovery.length > 0;
      return [{ authorization: basic(`u${n}:${PASSWORD}`) }, addFactor];
    },
    async 'a session with a code, and reset factors'(id, n) {
      const { me, host, signIn, cookie } = await member(id, n);
      await signIn();
      const { key } = await enrol(me, host);
      me.jar(host).clear();
      await signIn();
      await verify(me, nextCode(key), { host });
      return [cookie(), () => guard.resetFactors(id, `u${n}`).then(() => true)];
    },
    async 'a revoked API token'(id, n) {
      await member(id, n);
      const { token } = await guard.createToken(id, `u${n}`, { name: 'soak' });
      const revoke = () => guard.revokeTokens(id, `u${n}`).then(() => true);
      return [{ authorization: `Bearer ${token}` }, revoke];
    },
  };
}

/** Counts the allows of requests that were sent later than promised after a revocation. */
async function revokeAndProbe([kind, grant], id, n, servers, tally) {
  const [headers, revoke] = await grant(id, n);
  const probe = () => Promise.all(servers.map((server) => statusAt(server, id, headers)));
  // Only where both servers knew of the access does its end show anything.
  if ((await probe()).some((status) => status !== 200) || !(await revoke())) return;
  const revokedAt = performance.now();
  tally.revocations[kind]++;
  for (let since = 0; since < PROBED_MS; since = performance.now() - revokedAt) {
    const allows = (await probe()).filter((status) => status === 200).length;
    if (allows > 0) tally.latestMs = Math.max(tally.latestMs, since);
    if (since > PROMISED_MS) tally.late += allows;
    await sleep(since < 200 ? 10 : 200);
  }
}

export async function soak() {
  await startIssuer();
  const postgres = await startPostgres();
  const url = await postgres.createDatabase();
  const pool = new pg.Pool({ connectionString: url, connectionTimeoutMillis: 3000 });
  const [store, ids, password] = [
    postgresStore(pool),
    tenantIds(TENANTS),
    await storedPassword(TENANTS),
  ];
  const definitionOf = (id) => ({
    strategies: ['form', 'basic', 'jwt', 'token'],
    account: true,
    jwt: { issuer: process.env.BENCH_ISSUER, audience: id },
    rules: everywhere('isAuthenticated()'),
  });
  await store.migrate();
  await postgresSessions(pool).migrate();
  const apiTokens = new Map();
  for (const id of ids) {
    const alice = { password, roles: [] };
    apiTokens.set(id, storeApiToken(id, 'alice', alice));
    await store.putTenant(id, { ...definitionOf(id), users: { alice } });
  }
  const guard = tenantGuard({
    domains: ['foo.com'],
    store,
    signIn: { sessions: postgresSessions(pool) },
    onProblem() {},
  });

  const servers = [
    await startServer(url, await freePort()),
    await startServer(url, await freePort()),
  ];
  const callers = [];
  for (const id of ids) {
    const ways = [
      { authorization: basic(`alice:${PASSWORD}`) },
      await cookieFor(servers[0].port, id),
      await tokenFor(0, id),
      apiTokens.get(id),
    ];
    // The server that stays up meets every caller first, or its filling caches would look like a leak.
    for (const headers of ways) assert.equal(await statusAt(servers[0], id, headers), 200);
    callers.push(...ways.map((headers) => [id, headers]));
  }

  const [answers, tally] = [{}, { revocations: {}, late: 0, latestMs: 0 }];
  let [isOver, sent] = [false, 0];
  const traffic = times(16, async () => {
    while (!isOver) {
      const n = sent++;
      const status = await statusAt(servers[n % 2], ...callers[((n >> 1) * 7919) % callers.length]);
      answers[status] = (answers[status] ?? 0) + 1;
      if (status !== 200) await sleep(20);
    }
  });
  const grants = Object.entries({
    ...revocations(store, servers, password, definitionOf),
    ...accountRevocations(store, guard, servers, password),
  });
  for (const [kind] of grants) tally.revocations[kind] = 0;
  const probes = [];
  const revoker = setInterval(() => {
    const n = probes.length;
    // A step that meets a restart fails, and revokes nothing.
    probes.push(
      revokeAndProbe(grants[n % grants.length], ids[(n * 61) % TENANTS], n, servers, tally).catch(
        () => {},
      ),
    );
  }, 200);

  const heaps = [];
  for (let period = 0; period < PERIODS; period++) {
    if (period === 2) {
      await stop(servers[1].child);
      servers[1] = await startServer(url, servers[1].port);
    }
    if (period === 3)
      await postgres.server
        .stop()
        .then(() => sleep(2000))
        .then(() => postgres.server.start());
    await sleep(PERIOD_MS);
    heaps.push(await servers[0].heap());
  }
  isOver = true;
  clearInterval(revoker);
  await Promise.all([traffic, ...probes]);
  agent.destroy();
  await guard.close();
  await Promise.all([...servers.map(({ child }) => stop(child)), pool.end()]);
  await postgres.remove();

  row(
    'answers to callers with access',
    Object.entries(answers)
      .map(([status, count]) => `${status}: ${count}`)
      .join(', '),
  );
  for (const [kind, count] of Object.entries(tally.revocations))
    row(kind, `  ${count} revocations`);
  row(`allows later than ${PROMISED_MS} ms after one`, String(tally.late));
  row('the latest allow after one', `${Math.round(tally.latestMs)} ms`);
  row(
    `heap after each ${PERIOD_MS / 1000} s`,
    `${heaps.map((size) => size.toFixed(1)).join(', ')} MB`,
  );
  assert.equal(tally.late, 0, 'a revoked caller was allowed');
  for (const [kind, count] of Object.entries(tally.revocations))
    assert.ok(count > 0, `nothing was revoked by: ${kind}`);
}
