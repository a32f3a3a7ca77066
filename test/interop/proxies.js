import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { send } from '../support/app.js';
import { codeIn } from '../support/docs.js';
import { folderWith, write } from '../support/files.js';
import { freePort, stop } from '../support/processes.js';
import { eventually } from '../support/waiting.js';

export const PROGRAMS = {
  nginx: {
    language: 'nginx',
    args: (folder) => ['-p', folder, '-c', 'config', '-e', 'stderr'],
    wrap: (block, port) => `
      daemon off; master_process off; pid pid; events {}
      http {
        access_log off;
        ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`).join(' ')}
        ${block.replace('listen 80', `listen 127.0.0.1:${port}`)}
      }`,
  },
  caddy: {
    language: 'caddyfile',
    args: () => ['run', '--adapter', 'caddyfile', '--config', 'config'],
    wrap: (block, port) =>
      `{\nadmin off\nauto_https off\nhttp_port ${port}\n}\n${block.replace('{\n', '{\nbind 127.0.0.1\n')}`,
  },
  traefik: {
    language: 'toml',
    file: 'dynamic.toml',
    args: (folder, port) => [
      `--entryPoints.web.address=127.0.0.1:${port}`,
      `--providers.file.filename=${folder}/dynamic.toml`,
      '--global.checkNewVersion=false',
      '--global.sendAnonymousUsage=false',
    ],
    wrap: (block) => `${block}
      [http.routers.ready]
      rule = 'Host(\`ready.invalid\`)'
      priority = 1000
      service = "noop@internal"`,
    // Traefik listens before it has read its routers. Its noop service answers 418.
    isReady: async (port) =>
      (await accepts(port)) && (await send(port, 'ready.invalid/')).status === 418,
  },
};

function accepts(port) {
  return new Promise((resolve) => {
    const socket = net.connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });
}

/** Runs a block of docs/proxy.md with nothing changed but its addresses, and gives its port. */
export function startProxy(t, name, place, upstream) {
  const [outer, inner] = codeIn('docs/proxy.md', PROGRAMS[name].language);
  const shown = place === 'inner' ? inner : outer;
  return runProxy(
    t,
    name,
    shown.replace('127.0.0.1:3000', upstream).replace('10.0.0.2', '127.0.0.1'),
  );
}

/** The block of docs/gateway.md, with nothing changed but its addresses. It serves every host. */
export function gatewayBlock(name, gatewayPort, backEndPort) {
  return codeIn('docs/gateway.md', PROGRAMS[name].language)[0]
    .replaceAll(':9091', `:${gatewayPort}`)
    .replaceAll(':3000', `:${backEndPort}`);
}

/** Runs a proxy on loopback until the test ends, and gives its port. `flags` are added to its own. */
export async function runProxy(t, name, block, flags = []) {
  const { args, wrap, file = 'config', isReady } = PROGRAMS[name];
  const [folder, port] = [folderWith(t), await freePort()];
  write(folder, { [file]: wrap(block, port) });
  await runServer(t, name, [...args(folder, port), ...flags], folder, port, isReady);
  return port;
}

/** Runs a program in a scratch folder, and waits until it serves at the port. */
export async function runServer(t, program, args, folder, port, isReady = accepts) {
  const env = { PATH: `${process.env.PATH}:/usr/sbin`, HOME: folder };
  const child = spawn(program, args, { cwd: folder, env });
  await once(child, 'spawn').catch((cause) => {
    throw new Error(`cannot run ${program}. Put it on PATH, as .ci/run does.`, { cause });
  });
  t.teardown(() => stop(child));
  let log = '';
  for (const output of [child.stdout, child.stderr]) output.on('data', (chunk) => (log += chunk));
  await eventually(
    t,
    () => (child.exitCode === null ? isReady(port) : Promise.reject(new Error(log))),
    true,
  );
}
