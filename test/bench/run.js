// npm run bench [-- part ...]. docs/performance.md describes the method.
import os from 'node:os';
import { accounts } from './accounts.js';
import { changes } from './changes.js';
import { decision } from './decision.js';
import { memory, users } from './footprint.js';
import { gateway } from './gateway.js';
import { loading, small } from './loading.js';
import { prepareCores } from './load.js';
import { people } from './people.js';
import { proofs } from './proofs.js';
import { soak } from './soak.js';
import { basic, crowd, fairness, peers, scale, tokens } from './throughput.js';
import { writes } from './writes.js';

const PARTS = {
  decision,
  memory,
  users,
  loading,
  small,
  changes,
  writes,
  people,
  basic,
  peers,
  crowd,
  tokens,
  gateway,
  fairness,
  scale,
  proofs,
  accounts,
  soak,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!chosen.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`The parts are ${Object.keys(PARTS).join(', ')}.`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${os.cpus()[0].model}, ${prepareCores()}.`);
console.log('Each figure is a median, with the lowest and the highest sample.');
for (const name of chosen) {
  console.log(`\n${name}`);
  await PARTS[name]();
}
