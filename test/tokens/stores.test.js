import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';
import { directoryStore, memoryStore } from 'koa-tenant-guard';
import { serve } from '../support/app.js';
import { folderWith, read, ROOT, ruleFile } from '../support/files.js';
import { ownTables } from '../support/own-tables.js';
import { command } from '../support/processes.js';
import { bearer, STRATEGIES, testTokens } from '../support/tokens.js';
import { travel } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

testTokens('memory', (t, jim) => Array(2).fill(memoryStore({ jim })));

testTokens('folders', async (t, jim) => {
  const folder = folderWith(t);
  const stores = [directoryStore(folder), directoryStore(folder)];
  await stores[0].putTenant('jim', jim);
  return stores;
});

testTokens('own tables', async (t, jim) => {
  const { store, put, db } = ownTables({ strategies: STRATEGIES });
  await put('jim', jim);
  return [store, ownTables({ strategies: STRATEGIES }, db).store];
});

const TENANT = `strategies: [token]\n${ruleFile("hasRole('admin')")}`;

test.serial(
  'the stored sample still opens, at its own tenant and under its own password',
  async (t) => {
    const sample = (name) => read(ROOT, 'test/fixtures/tokens-1', name);
    const { token, madeAt } = JSON.parse(sample('token.json'));
    travel(t, madeAt - Date.now());
    for (const [id, users, expected] of [
      ['jim', sample('users.yaml'), 200],
      ['tim', sample('users.yaml'), 401],
      ['jim', sample('users.yaml').replace('{noop}pw', '{noop}other'), 401],
    ]) {
      const folder = folderWith(t, { [`${id}/tenant.yaml`]: TENANT, [`${id}/users.yaml`]: users });
      const { status } = await serve(t, { store: directoryStore(folder) });
      t.is(await status(`${id}.foo.com/`, bearer(token)), expected);
    }
  },
);

test.serial(
  'the command makes and revokes tokens for a running server with no sign-in page',
  async (t) => {
    const cwd = folderWith(t, {
      'tenants/jim/tenant.yaml': TENANT,
      'tenants/jim/users.yaml': '# The build server.\nci:\n  roles: [admin]\n',
    });
    const { status } = await serve(t, { store: directoryStore(path.join(cwd, 'tenants')) });
    const { stdout } = await command(
      'user create-token jim ci --name deploy --days 7 --role admin',
      { cwd },
    );
    t.regex(stdout, /^tg_[\w-]+\n$/);
    const probe = () => status('jim.foo.com/', bearer(stdout.trim()));
    await eventually(t, probe, 200);
    t.regex(fs.readFileSync(path.join(cwd, 'tenants/jim/users.yaml'), 'utf8'), /^# The build/);
    const refused = await command('user create-token jim ci --name x --days soon', { cwd });
    t.regex(refused.stderr, /days is a whole number/);
    await command('user revoke-tokens jim ci', { cwd });
    await eventually(t, probe, 401);
  },
);
