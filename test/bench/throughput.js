import { flood, race, start } from './load.js';
import { ratios, row, summary } from './report.js';

/** Races each contender against the base. Each set starts new processes, since no two compile alike. */
async function compare(baseName, names, { sets, rounds, seconds }) {
  const samples = new Map(names.map((name) => [name, { base: [], own: [] }]));
  for (let set = 0; set < sets; set++) {
    const base = await start(baseName);
    for (const [name, rates] of samples) {
      const contender = await start(name);
      for (let round = 0; round < rounds; round++) {
        const [baseRate, ownRate] = await race([base, contender], seconds);
        rates.base.push(baseRate);
        rates.own.push(ownRate);
      }
      await contender.stop();
    }
    await base.stop();
  }
  row(
    baseName,
    summary(
      [...samples.values()].flatMap(({ base }) => base),
      '/s',
    ),
  );
  for (const [name, { base, own }] of samples)
    row(name, summary(own, '/s'), summary(ratios(own, base)));
}

const OURS = ['koa-tenant-guard', 'koa-tenant-guard, tenants alike'];
/** Bare Koa against itself shows the error of the method. */
const CONTROLS = ['bare Koa', 'one SHA-256 and a look-up'];
const PEERS = [
  'koa-basic-auth',
  'koa-passport',
  'koa-passport, casbin, 2 tenants',
  'koa-passport, casbin, 100 tenants',
  'koa-passport, bcrypt',
];

export function peers() {
  return compare('bare Koa', [...OURS, ...CONTROLS, ...PEERS], { sets: 3, rounds: 3, seconds: 4 });
}

/** A round lasts the default ttlMs, so that each includes a reload of every tenant. */
export function scale() {
  return compare('koa-tenant-guard', ['10,000 tenants', '1,000 rules'], {
    sets: 1,
    rounds: 3,
    seconds: 60,
  });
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
