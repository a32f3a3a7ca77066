// Compiles src/ to dist/, then adds dist/require/ for CommonJS callers. That folder holds no second
// copy of the code: Node's require() loads the ES modules, and TypeScript only needs to see the
// declarations in a CommonJS package scope.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { bundleMetrics } from './bundle-metrics.js';

const require = createRequire(import.meta.url);
const { exports: entries, bin } = require('../package.json');

fs.rmSync('dist', { recursive: true, force: true });
const tsc = spawnSync(process.execPath, [require.resolve('typescript/bin/tsc')], {
  stdio: 'inherit',
});
if (tsc.status !== 0) process.exit(1);

bundleMetrics();

// Only the declarations that an entry point leads to are shipped. A Set also visits what is added to it.
const declared = new Set(
  Object.values(entries).flatMap((each) => (each.import ? path.normalize(each.import.types) : [])),
);
for (const file of declared) {
  for (const [, target] of fs.readFileSync(file, 'utf8').matchAll(/["'](\.[^"']*)\.js["']/g))
    declared.add(path.join(path.dirname(file), `${target}.d.ts`));
}
for (const name of fs.readdirSync('dist', { recursive: true })) {
  const file = path.join('dist', name);
  if (declared.has(file)) fs.cpSync(file, path.join('dist/require', name));
  else if (name.endsWith('.d.ts')) fs.rmSync(file);
}
fs.writeFileSync('dist/require/package.json', '{ "type": "commonjs" }\n');
for (const entry of Object.values(entries).filter((each) => each.require)) {
  const target = path.posix.relative(
    path.posix.dirname(entry.require.default),
    entry.import.default,
  );
  fs.writeFileSync(entry.require.default, `module.exports = require('${target}');\n`);
}
fs.chmodSync(bin['tenant-guard'], 0o755);
