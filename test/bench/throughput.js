import { startIssuer } from './credentials.js';
import { flood, race, start } from './load.js';
import { ratios, row, summary } from './report.js';

/**
 * Races each contender against a base of the same age that gets the same requests. Each set starts new
 * processes, since no two compile alike. A sample is two rounds, one in each order.
 */
export async function compare(baseName, names, { sets, samples, seconds }, starter = start) {
  const baseRates = [];
  for (const name of names) {
    const [base, own] = [[], []];
    let contender;
    for (let set = 0; set < sets; set++) {
      // The one that starts first is a little slower, so they take turns in that too.
      const earlyBase = set % 2 === 1 && (await starter(baseName, contender));
      contender = await starter(name);
      const servers = [earlyBase || (await starter(baseName, contender)), contender];
      for (let sample = 0; sample < samples; sample++) {
        const there = await race(servers, seconds);
        const back = await race(servers.toReversed(), seconds);
        base.push((there[0] + back[1]) / 2);
        own.push((there[1] + back[0]) / 2);
      }
      await Promise.all(servers.map(({ stop }) => stop()));
    }
    baseRates.push(...base);
    row(name, summary(own, '/s'), summary(ratios(own, base)));
  }
  row(`${baseName} (base)`, summary(baseRates, '/s'));
}

export const CLOSELY = { sets: 4, samples: 2, seconds: 3 };
/** For peers, which lie far from the base. */
export const ROUGHLY = { sets: 1, samples: 3, seconds: 2 };

const OURS = ['koa-tenant-guard', 'koa-tenant-guard, context: true'];
/** Bare Koa against itself shows the error of the method. */
const CONTROLS = ['bare Koa', 'one SHA-256 and a look-up'];
const PEERS = [
  'koa-basic-auth',
  'koa-passport',
  'koa-passport, casbin, 2 tenants',
  'koa-passport, casbin, 100 tenants',
  'koa-passport, bcrypt',
];

export async function peers() {
  await compare('bare Koa', [...OURS, ...CONTROLS], CLOSELY);
  await compare('bare Koa', PEERS, ROUGHLY);
}

export async function sessions() {
  await compare('bare Koa', ['koa-tenant-guard, session'], CLOSELY);
  await compare('bare Koa', ['koa-session, koa-passport'], ROUGHLY);
}

export async function tokens() {
  await startIssuer();
  await compare('bare Koa', ['koa-tenant-guard, JWT'], CLOSELY);
  await compare('bare Koa', ['koa-jwt'], ROUGHLY);
  const ownRequests = (name) => start(name);
  await compare('koa-tenant-guard', ['koa-tenant-guard, API token'], CLOSELY, ownRequests);
}

/** A sample lasts the default ttlMs, so that each includes a reload of every tenant. */
export function scale() {
  const ownRequests = (name) => start(name);
  const plan = { sets: 1, samples: 2, seconds: 30 };
  return compare('koa-tenant-guard', ['10,000 tenants', '1,000 rules'], plan, ownRequests);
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
