// Only `serve --metrics` uses OpenTelemetry's SDK, which would double the size of an installation. So the
// little that it needs is bundled into that one file, and the licences of those packages go beside it.
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';

const FILE = 'dist/cli/serve/prometheus.js';
const NOTICES = 'THIRD-PARTY-NOTICES.txt';

export function bundleMetrics() {
  const { metafile } = buildSync({
    entryPoints: [FILE],
    outfile: FILE,
    allowOverwrite: true,
    bundle: true,
    platform: 'node',
    format: 'esm',
    metafile: true,
    banner: {
      js: `// This file includes other packages. See ${NOTICES}.
import { createRequire as requireFrom } from 'node:module';
const require = requireFrom(import.meta.url);`,
    },
  });
  const folders = Object.keys(metafile.inputs).flatMap(
    (input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? [],
  );
  const notices = [...new Set(folders)].sort().map(noticeOf);
  fs.writeFileSync(path.join(path.dirname(FILE), NOTICES), notices.join('\n\n'));
}

function noticeOf(folder) {
  const read = (name) => fs.readFileSync(path.join(folder, name), 'utf8');
  const { name, version, license } = JSON.parse(read('package.json'));
  const texts = fs.readdirSync(folder).filter((file) => /^(?:licen[cs]e|notice)/i.test(file));
  if (texts.length === 0) throw new Error(`${name} has no licence file, so it cannot be bundled`);
  return [`${name} ${version} (${license})`, ...texts.map(read)].join('\n\n');
}
