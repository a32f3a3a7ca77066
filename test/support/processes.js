import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { ROOT } from './files.js';

export const COMMAND = path.join(ROOT, 'dist/cli/main.js');

export async function run(program, args, { input = '', env, cwd = ROOT } = {}) {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { code, stdout, stderr };
}

/** Runs tenant-guard. A text is split at spaces. */
export function command(args, options) {
  return run(
    process.execPath,
    [COMMAND, ...(Array.isArray(args) ? args : args.split(' '))],
    options,
  );
}

export async function compile(project, ...flags) {
  const tsc = path.join(ROOT, 'node_modules/typescript/bin/tsc');
  const { code, stdout } = await run(process.execPath, [tsc, '-p', project, ...flags]);
  if (code !== 0) throw new Error(stdout);
}

export async function stop(child) {
  if (child.exitCode === null && child.signalCode === null && child.kill())
    await once(child, 'exit');
}

/** Starts an example on a free port, and gives the curl lines that it prints. */
export async function startExample(t, file, env) {
  const child = spawn(process.execPath, [file], {
    cwd: ROOT,
    env: { ...process.env, PORT: 0, ...env },
  });
  t.teardown(() => stop(child));
  let output = '';
  child.stderr.on('data', (chunk) => (output += chunk));
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => /curl.*\n/.test((output += chunk)) && resolve());
    child.on('exit', () => reject(new Error(output)));
  });
  const port = Number(/127\.0\.0\.1:(\d+)/.exec(output)[1]);
  return { child, port, output, hints: output.match(/curl .*/g) };
}

export async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
