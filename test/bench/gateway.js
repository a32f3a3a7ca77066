// The documented nginx block in front of a back end that nginx itself answers.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { hashSync } from '@node-rs/bcrypt';
import { gatewayBlock, PROGRAMS } from '../interop/proxies.js';
import { send } from '../support/app.js';
import { write } from '../support/files.js';
import { COMMAND, freePort } from '../support/processes.js';
import { eventually } from '../support/waiting.js';
import { CLIENT_CORE, SERVER_CORE, spawnOn, warm } from './load.js';
import { row } from './report.js';
import { compare } from './throughput.js';
import { cheapPassword, crowdAt, definition, PASSWORD, requests, tenantIds } from './workload.js';

const TENANTS = 100;
const [ALLOW_ALL, OURS, AUTH_BASIC] = [
  'Node, allowing all',
  'tenant-guard serve',
  "nginx's auth_basic",
];

function writeTenants(folder) {
  const [crowd, cheap] = [crowdAt(TENANTS), cheapPassword()];
  const alice = `alice:${hashSync(PASSWORD, 5).replace('$2b$', () => '$2y$')}\n`;
  for (const [index, id] of tenantIds(TENANTS).entries()) {
    // Behind nginx every client is on loopback.
    const rules = JSON.stringify(definition(index, 20).rules).replace(
      /192\.168\.[\d.]+\/16/,
      `127.0.0.${index}/8`,
    );
    write(folder, {
      [`${id}/tenant.yaml`]: `rules: ${rules}`,
      [`${id}/htpasswd`]:
        alice +
        crowd
          .get(id)
          .map((name) => `${name}:${cheap}\n`)
          .join(''),
      [`${id}/htgroup`]: `user: alice ${crowd.get(id).join(' ')}\n`,
    });
  }
}

export async function startBehindNginx(name, nginxCore = SERVER_CORE) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-bench-'));
  const [port, asked, backEnd] = [await freePort(), await freePort(), await freePort()];
  writeTenants(path.join(folder, 'tenants'));
  const args = {
    [ALLOW_ALL]: [
      '-e',
      `http.createServer({ keepAliveTimeout: 125000 }, (req, res) => res.end()).listen(${asked}, '127.0.0.1')`,
    ],
    [OURS]: [COMMAND, 'serve', '--domain', 'foo.com', '--listen', `127.0.0.1:${asked}`],
  }[name];
  const log = fs.openSync(path.join(folder, 'log'), 'w');
  const children = args
    ? [
        spawnOn(SERVER_CORE, process.execPath, args, {
          cwd: folder,
          stdio: ['ignore', log, 'inherit'],
        }),
      ]
    : [];
  fs.closeSync(log);

  let block = `${gatewayBlock('nginx', asked, backEnd)} server { listen 127.0.0.1:${backEnd}; return 200 ok; }`;
  if (!args)
    block = block.replace(
      'auth_request /_guard;',
      'auth_basic x; auth_basic_user_file tenants/tenant0/htpasswd;',
    );
  write(folder, { config: PROGRAMS.nginx.wrap(block, port) });
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  // It logs each request that wrk abandons when its time is up.
  children.push(spawnOn(nginxCore, 'nginx', PROGRAMS.nginx.args(folder), { env, stdio: 'ignore' }));

  // nginx remembers nobody, and cannot read the crowd's argon2.
  const all = requests(TENANTS, name !== AUTH_BASIC).map(({ headers, ...rest }) => ({
    ...rest,
    headers: { host: headers['x-forwarded-host'], authorization: headers.authorization },
  }));
  const probe = () => send(port, all[0].url, all[0]).then(({ status }) => status, String);
  await eventually({ pass() {} }, probe, 200);
  const server = {
    name,
    port,
    children,
    requests: all,
    connections: args ? 32 : 4,
    crowd: name !== AUTH_BASIC,
  };
  return warm(server, () => fs.rmSync(folder, { recursive: true }));
}

export async function gateway() {
  const behind = (core) => ({ starter: (name) => startBehindNginx(name, core) });
  row('nginx and the server on one core');
  await compare(ALLOW_ALL, [OURS, AUTH_BASIC], behind(SERVER_CORE));
  row('the server on a core of its own');
  await compare(ALLOW_ALL, [OURS], behind(CLIENT_CORE));
}
