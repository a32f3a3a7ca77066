import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import os from 'node:os';
import path from 'node:path';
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
  if (canPin) spawnSync('taskset', ['-a', '-p', '-c', '1', String(process.pid)]);
  return canPin ? 'the server on one core, wrk on another' : 'NOT pinned to cores';
}

export const [SERVER_CORE, CLIENT_CORE] = ['0', '1'];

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
  const port = Number(await once(child.stdout, 'data'));
  const all = like?.requests ?? requests(tenants, crowd);
  if (credentials) await replaceCredentials(all, port, credentials);
  return warm({ name, port, children: [child], requests: all, connections });
}

async function forEachOf(items, work) {
  const waiting = items[Symbol.iterator]();
  await times(SIGN_INS_AT_ONCE, async () => {
    for (const item of waiting) await work(item);
  });
}

const callerOf = ({ tenant, username }) => `${username} at ${tenant}`;
const onePerCaller = (all) => new Map(all.map((each) => [callerOf(each), each])).values();

/** Gives each caller a cookie or a token in place of Basic. */
async function replaceCredentials(all, port, credentials) {
  const [agent, given] = [new http.Agent({ keepAlive: true }), new Map()];
  await forEachOf(onePerCaller(all), async (each) => {
    const from = { agent, ip: each.headers['x-forwarded-for'] };
    given.set(callerOf(each), await credentials(port, each.tenant, each.username, from));
  });
  agent.destroy();
  for (const each of all) {
    delete each.headers.authorization;
    Object.assign(each.headers, given.get(callerOf(each)));
  }
}

/** Signs each caller in, runs a first load, and adds the means for more. */
export async function warm(server, cleanUp) {
  const { name, port, children, requests: all, connections } = server;
  const agent = new http.Agent({ keepAlive: true });
  const signIn = ({ url, headers }) => send(port, url, { headers, agent });
  // Ordinary traffic comes first. Were every early request to wait for a load, V8 would conclude that
  // requests are long-lived, and allocate them in its old generation from then on.
  for (let i = 0; i < 5 * connections; i++) await times(connections, () => signIn(all[0]));
  await forEachOf(onePerCaller(all), signIn);
  agent.destroy();

  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-bench-'));
  const file = path.join(folder, 'requests');
  const lines = ({ url, headers }) => [
    `GET ${url} HTTP/1.1`,
    ...Object.entries(headers).map((pair) => pair.join(': ')),
    '\r\n',
  ];
  fs.writeFileSync(file, all.map((each) => lines(each).join('\r\n')).join(''));

  /** How many requests it answers. Any answer but 200 ends the benchmark. */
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
      ...onCore(CLIENT_CORE, 'wrk', ...args, `http://127.0.0.1:${port}`, '--', file),
    );
    if (/Non-2xx|Socket errors/.test(stdout))
      throw new Error(`${name} failed requests:\n${stdout}`);
    const count = Number(/(\d+) requests in/.exec(stdout)[1]);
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

  await load(2);
  return { ...server, load, stop };
}

/**
 * The requests a second of two servers that take turns on one core. A shared machine changes speed
 * from one second to the next, so the turns are short: each server is paused while the other runs.
 * The first has a small head start, so callers swap the two from round to round.
 */
export async function race(servers, seconds) {
  const signal = (index, name) => servers[index].children.forEach((child) => child.kill(name));
  const shares = [0, 0];
  let [turn, since] = [0, performance.now()];
  signal(1, 'SIGSTOP');
  const timer = setInterval(() => {
    signal(turn, 'SIGSTOP');
    shares[turn] += performance.now() - since;
    [turn, since] = [1 - turn, performance.now()];
    signal(turn, 'SIGCONT');
  }, TURN_MS);
  try {
    const counts = await Promise.all(servers.map(({ load }) => load(seconds)));
    shares[turn] += performance.now() - since;
    return counts.map(
      (count, index) => count / seconds / (shares[index] / (shares[0] + shares[1])),
    );
  } finally {
    clearInterval(timer);
    for (const index of [0, 1]) signal(index, 'SIGCONT');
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
