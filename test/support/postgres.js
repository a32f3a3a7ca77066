import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { freePort } from './processes.js';

/** Debian keeps the server's programs off the PATH, in a folder for each version. */
const DEBIAN = '/usr/lib/postgresql';

function programsFolder() {
  const versions = fs.existsSync(DEBIAN) ? fs.readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  const found = [
    ...process.env.PATH.split(path.delimiter),
    ...versions.map((version) => path.join(DEBIAN, version, 'bin')),
  ].find((folder) =>
    ['initdb', 'postgres'].every((name) => fs.existsSync(path.join(folder, name))),
  );
  if (found) return found;
  throw new Error(
    'These tests need PostgreSQL. Run `apt-get install postgresql`, or put initdb and postgres on the PATH.',
  );
}

/** PostgreSQL refuses to run as root, so it then runs as the user nobody. */
function ownerOf(folder) {
  if (process.getuid?.() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  fs.chownSync(folder, uid, gid);
  return { uid, gid };
}

/** A real PostgreSQL on loopback, with a new database for each test that asks. */
export async function startPostgres() {
  const programs = programsFolder();
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-pg-'));
  const options = { cwd: folder, ...ownerOf(folder) };
  fs.writeFileSync(path.join(folder, 'password'), 'password', { mode: 0o644 });
  const flags = '-D data -U postgres -A password --pwfile=password -E UTF8 --locale=C --no-sync';
  execFileSync(path.join(programs, 'initdb'), flags.split(' '), options);
  const port = await freePort();
  const urlOf = (name) => `postgres://postgres:password@127.0.0.1:${port}/${name}`;

  async function ask(sql) {
    const client = new pg.Client({ connectionString: urlOf('postgres') });
    await client.connect();
    await client.query(sql).finally(() => client.end());
  }

  let child;
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  // SIGINT is the shutdown that does not wait for clients.
  const interrupt = () => child.kill('SIGINT');
  const server = {
    async start() {
      const args = ['-D', 'data', '-p', port, '-h', '127.0.0.1', '-k', '', '-F', '-N', 300];
      const stdio = ['ignore', 'ignore', 'pipe'];
      child = spawn(path.join(programs, 'postgres'), args, { ...options, stdio });
      process.once('exit', interrupt);
      let log = '';
      child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-2000)));
      while (!log.includes('ready to accept connections')) {
        if (!isRunning()) throw new Error(`PostgreSQL did not start:\n${log}`);
        await sleep(20);
      }
    },
    async stop() {
      process.off('exit', interrupt);
      if (isRunning() && interrupt()) await once(child, 'exit');
    },
  };
  await server.start();
  let databases = 0;
  return {
    server,
    /** @param settings SQL such as `ENCODING 'LATIN1'` */
    async createDatabase(settings = '') {
      const name = `test${databases++}`;
      await ask(`CREATE DATABASE ${name} TEMPLATE template0 ${settings}`);
      return urlOf(name);
    },
    async remove() {
      await server.stop();
      fs.rmSync(folder, { recursive: true, force: true });
    },
  };
}

export function poolOn(t, connectionString) {
  const pool = new pg.Pool({ connectionString, max: 4 });
  t.teardown(() => pool.end());
  return pool;
}
