import assert from 'node:assert';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Koa from 'koa';
import { directoryStore, tenantGuard } from 'koa-tenant-guard';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { ruleFile, write } from '../support/files.js';
import { guardFor, WITH_FORM } from './contenders.js';
import { storeSession } from './credentials.js';
import { contextFor } from './decision.js';
import { row, summary } from './report.js';
import { crowdAt, requests, storedPassword } from './workload.js';

async function heap() {
  // A WeakRef holds on to its target until the current turn ends.
  for (let round = 0; round < 3; round++) {
    await sleep(10);
    globalThis.gc();
  }
  return process.memoryUsage().heapUsed;
}

/** The heap that a guard takes once each caller has made a request. Its stores count too. */
async function heapFor(tenants, callers, hasSessions) {
  const app = new Koa();
  const before = await heap();
  const cookies = new Map();
  const guard = await guardFor(tenants, {
    crowd: crowdAt(tenants, callers),
    more: WITH_FORM,
    options: { cache: { max: tenants } },
    eachUser: (guard, id, name, { password }) =>
      hasSessions && cookies.set(name, storeSession(guard, id, name, password)),
  });
  for (const { url, headers, username } of requests(tenants, true, callers)) {
    delete headers.authorization;
    const ctx = contextFor(app, { url, headers: { ...headers, ...cookies.get(username) } });
    if (hasSessions) assert.equal(await guard(ctx, () => true), true);
    else await runtimeOf(guard).tenants.at(headers['x-forwarded-host']);
  }
  assert.equal(runtimeOf(guard).tenants.size, tenants);
  cookies.clear();
  const size = (await heap()) - before;
  await guard.close();
  return size;
}

export async function memory() {
  // The first guard also pays for compiled code.
  await heapFor(100, 1000, true);
  for (const tenants of [1000, 10_000]) {
    const each = (await heapFor(tenants, tenants, false)) / tenants;
    row(`each of ${tenants} loaded tenants`, `${(each / 1000).toFixed(1)} KB`);
  }
  for (const sessions of [10_000, 100_000]) {
    const more = (await heapFor(100, sessions, true)) - (await heapFor(100, sessions, false));
    row(`each of ${sessions} sessions`, `${Math.round(more / sessions)} bytes`);
  }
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
