import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import Koa from 'koa';
import { memoryStore, tenantGuard } from 'koa-tenant-guard';
import { everywhere, user } from '../support/app.js';
import { visitor } from '../support/visitor.js';
import { row, summary } from './report.js';

/** Prints the longest turn of the event loop while a new process checks its first password. */
const FIRST_CHECK = `
  import { memoryStore, tenantGuard } from 'koa-tenant-guard';
  const guard = tenantGuard({ domains: ['foo.com'], store: memoryStore({ jim: { rules: [] } }) });
  await guard.checkPassword('jim', 'ann', 'short');
  let [last, longest, isDone] = [performance.now(), 0, false];
  guard.checkPassword('jim', 'ann', 'plum tugboat violin').then(() => (isDone = true));
  while (!isDone) {
    await new Promise(setImmediate);
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  }
  console.log(longest);`;

export function firstPassword(rounds = 9) {
  const pause = () =>
    Number(execFileSync(process.execPath, ['--input-type=module', '-e', FIRST_CHECK]));
  row('longest pause at the first password', summary(Array.from({ length: rounds }, pause), ' ms'));
}

/** Half of the requests name one of 100 real users. Each comes from another address. */
export async function forgotFlood(perRound = 20_000) {
  const names = Array.from({ length: 100 }, (_, i) => `user${i}@example.com`);
  const users = Object.fromEntries(names.map((name) => [name, user('pw')]));
  const store = memoryStore({
    jim: { rules: everywhere('isAuthenticated()'), strategies: ['form'], account: true, users },
  });
  let mails = 0;
  const guard = tenantGuard({
    domains: ['localhost'],
    trustedProxies: ['loopback'],
    store,
    mail: { from: 'accounts@foo.com', transport: { sendMail: () => mails++ } },
  });
  const server = http.createServer(new Koa().use(guard).callback());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = visitor(server.address().port);
  let sent = 0;
  async function flood(until) {
    while (sent < until) {
      const n = sent++;
      await client.send('jim.localhost/auth/forgot', {
        form: { username: n % 2 ? `nobody${n}@example.com` : names[(n / 2) % names.length] },
        headers: { 'x-forwarded-for': `10.${(n >> 16) & 255}.${(n >> 8) & 255}.${n & 255}` },
      });
    }
  }

  row('"forgot" requests so far', 'heap', 'store', 'mails');
  for (let round = 1; round <= 4; round++) {
    await Promise.all(Array.from({ length: 32 }, () => flood(round * perRound)));
    globalThis.gc();
    const heap = `${(process.memoryUsage().heapUsed / 2 ** 20).toFixed(1)} MB`;
    row(
      String(sent),
      heap,
      `${JSON.stringify(await store.getTenant('jim')).length} bytes`,
      String(mails),
    );
  }
  server.close();
  await guard.close();
}

export async function accounts() {
  firstPassword();
  await forgotFlood();
}
