// Compiles src/ to dist/, then adds dist/require/ for CommonJS callers. That folder holds no second
// copy of the code: Node's require() loads the ES modules, and TypeScript only needs to see the
// declarations in a CommonJS package scope.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';

const require = createRequire(import.meta.url);
const { exports: entries, bin } = require('../package.json');

fs.rmSync('dist', { recursive: true, force: true });
const tsc = spawnSync(process.execPath, [require.resolve('typescript/bin/tsc')], {
  stdio: 'inherit',
});
if (tsc.status !== 0) process.exit(1);

for (const file of fs.readdirSync('dist', { recursive: true })) {
  if (file.endsWith('.d.ts')) fs.cpSync(path.join('dist', file), path.join('dist/require', file));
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
