import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export function write(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), content);
  }
}

/** A temporary folder with these files in it. */
export function folderWith(t, files = {}) {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-')));
  t.teardown(() => fs.rmSync(folder, { recursive: true, force: true }));
  write(folder, files);
  return folder;
}

export const read = (...parts) => fs.readFileSync(path.join(...parts), 'utf8');
export const vectors = (name) => JSON.parse(read(ROOT, 'test/fixtures', `${name}.json`)).cases;
export const ruleFile = (access) => `rules:\n  - path: /**\n    access: ${access}\n`;
