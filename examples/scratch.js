import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

/** A folder that lasts as long as this process, with links to the tenants in another. */
export function scratchTenants(from) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-demo-'));
  for (const id of fs.readdirSync(from))
    fs.symlinkSync(path.join(from, id), path.join(folder, id), 'junction');
  process.once('exit', () => fs.rmSync(folder, { recursive: true, force: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit());
  return folder;
}
