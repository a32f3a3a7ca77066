import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { folderWith, ROOT } from './files.js';
import { command } from './processes.js';

/** Runs "user" with a --config whose store this code makes. */
export function withStore(t, code) {
  const from = (file) => JSON.stringify(pathToFileURL(path.join(ROOT, file)));
  const cwd = folderWith(t, {
    'app.mjs': `
      import { tenantGuard } from ${from('dist/index.js')};
      import { postgresStore } from ${from('dist/stores/postgres/index.js')};
      import pg from ${from('node_modules/pg/lib/index.js')};
      ${code}
      export default tenantGuard({ domains: ['foo.com'], store });`,
  });
  return (args) => command(`user ${args} --config app.mjs`, { cwd, input: 'pw' });
}
