import assert from 'node:assert';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Koa from 'koa';
import { directoryStore, tenantGuard } from 'koa-tenant-guard';
import { ruleFile, write } from '../support/files.js';
import { guardFor } from './contenders.js';
import { contextFor } from './decision.js';
import { row, summary } from './report.js';
import { requests, storedPassword } from './workload.js';

async function heap() {
  // A WeakRef holds on to its target until the current turn ends.
  await sleep(0);
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** The store's own definitions count too, and so does one remembered login. */
export async function memory() {
  const [tenants, app, sizes, guards] = [2000, new Koa(), [], []];
  const all = requests(tenants).slice(0, tenants);
  for (let round = 0; round < 3; round++) {
    const before = await heap();
    const guard = await guardFor(tenants);
    for (const request of all)
      assert.equal(await guard(contextFor(app, request), () => true), true);
    guards.push(guard);
    sizes.push(((await heap()) - before) / tenants / 1000);
  }
  row('heap per loaded 20-rule tenant', summary(sizes, ' KB'));
  await Promise.all(guards.map(({ close }) => close()));
}

const FORMATS = {
  'users.yaml': (names, hash) => ({
    'jim/users.yaml': names
      .map((name) => `${name}:\n  password: '${hash}'\n  roles: [user]\n`)
      .join(''),
  }),
  'htpasswd and htgroup': (names, hash) => ({
    'jim/htpasswd': names.map((name) => `${name}:${hash}\n`).join(''),
    'jim/htgroup': `user: ${names.join(' ')}\n`,
  }),
};

export async function users() {
  const hash = await storedPassword(1);
  for (const [format, filesOf] of Object.entries(FORMATS)) {
    for (const count of [1000, 10_000]) {
      const root = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-bench-'));
      const names = Array.from({ length: count }, (_, i) => `user${i}`);
      write(root, { 'jim/tenant.yaml': ruleFile("hasRole('user')"), ...filesOf(names, hash) });
      // The store would wait for such new files to settle.
      await sleep(500);
      const [times, sizes, guards] = [[], [], []];
      for (let round = 0; round < 6; round++) {
        const before = await heap();
        const began = performance.now();
        guards.push(tenantGuard({ domains: ['foo.com'], store: directoryStore(root) }));
        assert.ok(
          (await guards.at(-1).explain({ url: 'jim.foo.com', user: names.at(-1) })).allowed,
        );
        times.push(performance.now() - began);
        sizes.push(((await heap()) - before) / 1e6);
      }
      row(
        `${format}, ${count.toLocaleString('en')} users`,
        summary(times.slice(1), ' ms'),
        summary(sizes.slice(1), ' MB'),
      );
      await Promise.all(guards.map(({ close }) => close()));
      fs.rmSync(root, { recursive: true });
    }
  }
}
