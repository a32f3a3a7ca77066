import { CROWDS } from './contenders.js';
import { startIssuer } from './credentials.js';
import { flood, race, start } from './load.js';
import { ratios, row, summary } from './report.js';

/** No two processes compile alike, so each sample comes from a new set of them. */
const SETS = Number(process.env.BENCH_SETS ?? 3);
/** Longer than the default ttlMs, and than the time between two writes of a session. */
const PAST_TTL = 62;
const SECONDS_EACH = 3;

/**
 * Races the contenders and a base, which gets the requests of the first. Without `seconds`, all have equal
 * turns. With them the first has every other turn, since its work for each minute weighs more in less time.
 */
export async function compare(baseName, names, { seconds, sets = SETS, starter = start } = {}) {
  const rates = [...names, baseName].map(() => []);
  for (let set = 0; set < sets; set++) {
    const servers = [];
    for (const name of names) servers.push(await starter(name));
    servers.push(await starter(baseName, servers[0]));
    const [first, ...others] = servers;
    const order = seconds ? others.flatMap((other) => [first, other]) : servers;
    const results = await race(servers, seconds ?? SECONDS_EACH * servers.length, order);
    results.forEach((rate, index) => rates[index].push(rate));
    await Promise.all(servers.map(({ stop }) => stop()));
  }
  const base = rates.pop();
  for (const [index, name] of names.entries())
    row(name, summary(rates[index], '/s'), summary(ratios(rates[index], base)));
  row(`${baseName} (base)`, summary(base, '/s'));
}

/** Bare Koa against itself shows the error of the method. */
export const basic = () =>
  compare('bare Koa', [
    'koa-tenant-guard',
    'koa-tenant-guard, context: true',
    'one SHA-256 and a look-up',
    'bare Koa',
  ]);

/** They lie so far from the base that one set will do. */
export const peers = () =>
  compare(
    'bare Koa',
    [
      'koa-basic-auth',
      'koa-passport',
      'koa-passport, casbin, 2 tenants',
      'koa-passport, casbin, 100 tenants',
      'koa-passport, bcrypt',
    ],
    { sets: 1 },
  );

export async function crowd() {
  for (const tenants of CROWDS) {
    const names = [`sessions, ${tenants} tenants`, `the least guard, ${tenants} tenants`];
    await compare('bare Koa', [...names, 'koa-session, koa-passport'], { seconds: PAST_TTL });
  }
}

export async function tokens() {
  await startIssuer();
  await compare('bare Koa', ['koa-tenant-guard, JWT', 'koa-jwt']);
  await compare('bare Koa', ['koa-tenant-guard, API token']);
}

export async function scale() {
  const plan = { seconds: PAST_TTL, starter: (name) => start(name) };
  for (const name of ['10,000 tenants', '1,000 rules'])
    await compare('koa-tenant-guard', [name], plan);
}

/** One server, so here whole runs alternate. */
export async function fairness() {
  const server = await start('koa-tenant-guard');
  const rate = async () => (await server.load(3)) / 3;
  const [quiet, flooded] = [[], []];
  for (let round = 0; round < 7; round++) {
    quiet.push(await rate());
    const stop = flood(server.port, 'flooded.foo.com');
    flooded.push(await rate());
    await stop();
  }
  await server.stop();
  row('quiet', summary(quiet, '/s'));
  row('200 wrong passwords a second', summary(flooded, '/s'), summary(ratios(flooded, quiet)));
}
