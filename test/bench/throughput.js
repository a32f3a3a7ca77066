import { flood, start } from './load.js';
import { ratios, row, summary } from './report.js';

/** Takes turns, in the opposite order every other round. Each set starts new processes. */
async function alternate(names, { sets, rounds, seconds }) {
  const rates = Object.fromEntries(names.map((name) => [name, []]));
  for (let set = 0; set < sets; set++) {
    const servers = [];
    for (const name of names) servers.push(await start(name));
    for (let round = 0; round < rounds; round++) {
      for (const { name, rate } of servers) rates[name].push(await rate(seconds));
      servers.reverse();
    }
    for (const { stop } of servers) await stop();
  }
  for (const name of names)
    row(name, summary(rates[name], '/s'), summary(ratios(rates[name], rates[names[0]])));
}

export function peers() {
  const names = [
    'bare Koa',
    'koa-tenant-guard',
    'one SHA-256 and a look-up',
    'koa-basic-auth',
    'koa-passport',
    'koa-passport, casbin, 2 tenants',
    'koa-passport, casbin, 100 tenants',
    'koa-passport, bcrypt',
  ];
  return alternate(names, { sets: 3, rounds: 4, seconds: 2 });
}

/** A turn lasts the default ttlMs, so that each includes a reload of every tenant. */
export function scale() {
  return alternate(['koa-tenant-guard', '10,000 tenants', '1,000 rules'], {
    sets: 1,
    rounds: 3,
    seconds: 60,
  });
}

export async function fairness() {
  const server = await start('koa-tenant-guard');
  const [quiet, flooded] = [[], []];
  for (let round = 0; round < 5; round++) {
    quiet.push(await server.rate(4));
    const stop = flood(server.port, 'flooded.foo.com');
    flooded.push(await server.rate(4));
    await stop();
  }
  await server.stop();
  row('quiet', summary(quiet, '/s'));
  row('200 wrong passwords a second', summary(flooded, '/s'), summary(ratios(flooded, quiet)));
}
