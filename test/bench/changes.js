import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { directoryStore, tenantGuard } from 'koa-tenant-guard';
import { postgresStore } from 'koa-tenant-guard/postgres';
import pg from 'pg';
import { everywhere } from '../support/app.js';
import { ruleFile, write } from '../support/files.js';
import { startPostgres } from '../support/postgres.js';
import { row, summary } from './report.js';
import { tenantIds } from './workload.js';

/** From the start of a write until a guard with these tenants loaded decides by it. */
async function delays(store, ids, setAccess) {
  const guard = tenantGuard({ domains: ['foo.com'], store });
  const isOpen = async (id) => (await guard.explain({ url: `${id}.foo.com` })).allowed;
  for (const id of ids) await isOpen(id);
  const samples = [];
  for (let round = 0; round < 15; round++) {
    const id = ids[(round * 61) % ids.length];
    const opens = !(await isOpen(id));
    await sleep(100 + round * 7);
    const began = performance.now();
    await setAccess(id, opens ? 'permitAll' : 'denyAll');
    while ((await isOpen(id)) !== opens) await sleep(1);
    samples.push(performance.now() - began);
  }
  await guard.close();
  return summary(samples, ' ms');
}

export async function changes() {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-bench-'));
  const ids = tenantIds(1000);
  const save = (id, access) => write(root, { [`${id}/tenant.yaml`]: ruleFile(access) });
  for (const id of ids) save(id, 'denyAll');
  row('a file, among 1,000 loaded tenants', await delays(directoryStore(root), ids, save));
  fs.rmSync(root, { recursive: true });

  const postgres = await startPostgres();
  const connectionString = await postgres.createDatabase();
  const pools = [new pg.Pool({ connectionString }), new pg.Pool({ connectionString })];
  const [writer, reader] = pools.map((pool) => postgresStore(pool));
  await writer.migrate();
  const put = (id, access) => writer.putTenant(id, { rules: everywhere(access) });
  await put('jim', 'denyAll');
  row('PostgreSQL, through another pool', await delays(reader, ['jim'], put));
  await Promise.all(pools.map((pool) => pool.end()));
  await postgres.remove();
}
