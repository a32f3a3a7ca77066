import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import os from 'node:os';
import path from 'node:path';
import readline from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { send } from '../support/app.js';
import { stop as stopProcess } from '../support/processes.js';
import { times } from '../support/waiting.js';
import { CONTENDERS } from './contenders.js';
import { CALLERS, requests } from './workload.js';

const TURN_MS = 100;
const SIGN_INS_AT_ONCE = 8;

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const canPin =
  os.availableParallelism() > 1 && spawnSync('taskset', ['-c', '0,1', 'true']).status === 0;
const onCore = (core, program, ...args) =>
  canPin ? ['taskset', ['-c', core, program, ...args]] : [program, args];

/** Keeps this process, which sends the flood, off the server's core. */
export function prepareCores() {
  if (spawnSync('wrk', ['--version']).error)
    throw new Error('The benchmark needs wrk on the PATH.');
  moveTo(CLIENT_CORE);
  return canPin ? 'the server on one core, wrk on another' : 'NOT pinned to cores';
}

export const [SERVER_CORE, CLIENT_CORE] = ['0', '1'];

/** Moves this process. The children that it has started stay where they are. */
export function moveTo(core) {
  if (canPin) spawnSync('taskset', ['-a', '-p', '-c', core, String(process.pid)]);
}

export function spawnOn(core, program, args, options) {
  return spawn(...onCore(core, program, ...args), {
    stdio: ['pipe', 'pipe', 'inherit'],
    ...options,
  });
}

/**
 * A warm server on loopback, whose users have all signed in once.
 * @param like a contender whose very requests this one gets
 */
export async function start(name, like) {
  const { tenants = 100, connections = 32, crowd, credentials } = CONTENDERS[name];
  const child = spawnOn(SERVER_CORE, process.execPath, [here('server.js'), name]);
  const [line] = await once(readline.createInterface(child.stdout), 'line');
  const [port, handedOut] = JSON.parse(line);
  const all = like?.requests ?? requests(tenants, crowd);
  if (handedOut.length > 0) {
    const given = new Map(handedOut);
    for (const each of all) replaceCredentials(each, given.get(each.username));
  }
  if (credentials) await fetchCredentials(all, port, credentials);
  return warm({ name, port, children: [child], requests: all, connections, crowd });
}

function replaceCredentials({ headers }, given) {
  delete headers.authorization;
  Object.assign(headers, given);
}

/** Gives each caller a cookie or a token in place of Basic. */
async function fetchCredentials(all, port, credentials) {
  const [waiting, given] = [all.values(), new Map()];
  await times(SIGN_INS_AT_ONCE, async () => {
    for (const each of waiting) {
      const caller = `${each.username} at ${each.tenant}`;
      if (!given.has(caller)) given.set(caller, credentials(port, each.tenant, each.username));
      replaceCredentials(each, await given.get(caller));
    }
  });
}

/** Runs a first load, in which each caller of a crowd signs in, and adds the means for more. */
export async function warm(server, cleanUp) {
  const { name, port, children, requests: all, connections, crowd } = server;
  const agent = new http.Agent({ keepAlive: true });
  const signIn = ({ url, headers }) => send(port, url, { headers, agent });
  // Ordinary traffic comes first. Were every early request to wait for a load, V8 would conclude that
  // requests are long-lived, and allocate them in its old generation from then on.
  for (let i = 0; crowd && i < 160; i++) await times(connections, () => signIn(all[0]));
  agent.destroy();

  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-bench-'));
  const file = path.join(folder, 'requests');
  const lines = ({ url, headers }) => [
    `GET ${url} HTTP/1.1`,
    ...Object.entries(headers).map((pair) => pair.join(': ')),
    '\r\n',
  ];
  fs.writeFileSync(file, all.map((each) => lines(each).join('\r\n')).join(''));

  let sent = 0;

  /** How many requests it answers, going on where it stopped. Any answer but 200 ends the benchmark. */
  async function load(seconds) {
    const args = [
      '-t1',
      `-c${connections}`,
      `-d${seconds}s`,
      '--timeout',
      '60s',
      '-s',
      here('replay.lua'),
    ];
    const { stdout } = await promisify(execFile)(
      ...onCore(CLIENT_CORE, 'wrk', ...args, `http://127.0.0.1:${port}`, '--', file, String(sent)),
    );
    if (/Non-2xx|Socket errors/.test(stdout))
      throw new Error(`${name} failed requests:\n${stdout}`);
    const count = Number(/(\d+) requests in/.exec(stdout)[1]);
    sent += count;
    if (count / seconds > CALLERS)
      console.error(
        `${name}: callers came twice in a second. Set BENCH_CALLERS above ${Math.ceil(count / seconds)}.`,
      );
    return count;
  }

  async function stop() {
    await Promise.all(children.map(stopProcess));
    fs.rmSync(folder, { recursive: true });
    cleanUp?.();
  }

  while (crowd && sent < all.length) await load(1);
  await load(2);
  return { ...server, load, stop };
}

/**
 * The requests a second of servers that take turns on one core. A shared machine changes speed from
 * one second to the next, so the turns are short: the others are paused while one runs.
 * @param order whose turn it is, over and over. A server may come several times.
 */
export async function race(servers, seconds, order = servers) {
  const signal = ({ children }, name) => children.forEach((child) => child.kill(name));
  const turns = [];
  function nextTurn() {
    const [last, server] = [turns.at(-1), order[turns.length % order.length]];
    if (last) signal(last.server, 'SIGSTOP');
    const now = performance.now();
    if (last) last.to = now;
    turns.push({ server, from: now, to: Infinity });
    signal(server, 'SIGCONT');
  }
  async function rateOf(server) {
    const count = await server.load(seconds);
    // Each wrk starts its clock when it has read its requests, so only the time before its end counts.
    const end = performance.now();
    const within = ({ from, to }) => Math.min(to, end) - Math.max(from, end - seconds * 1000);
    const own = turns.filter((turn) => turn.server === server);
    return (count * 1000) / own.reduce((sum, turn) => sum + Math.max(within(turn), 0), 0);
  }
  for (const server of servers) signal(server, 'SIGSTOP');
  nextTurn();
  const timer = setInterval(nextTurn, TURN_MS);
  try {
    return await Promise.all(servers.map(rateOf));
  } finally {
    clearInterval(timer);
    for (const server of servers) signal(server, 'SIGCONT');
  }
}

let guesses = 0;

/** Sends 200 wrong passwords a second, each from a new address, until the result is called. */
export function flood(port, host) {
  const agent = new http.Agent({ keepAlive: true });
  const began = performance.now();
  const answers = [];
  const timer = setInterval(() => {
    while (answers.length < (performance.now() - began) / 5) {
      const n = guesses++;
      answers.push(
        send(port, `${host}/api/items/1`, {
          agent,
          as: `alice:guess${n}`,
          ip: `192.168.${n >> 8}.${n & 255}`,
        }),
      );
    }
  }, 5);
  return async () => {
    clearInterval(timer);
    const statuses = (await Promise.all(answers)).map(({ status }) => status);
    agent.destroy();
    if (!statuses.includes(401) || statuses.includes(200))
      throw new Error('The flood did not reach the password check.');
  };
}
