import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import mysql from 'mysql2/promise';
import { freePort } from './processes.js';

/** Debian keeps the server in /usr/sbin, which is not on every user's PATH. */
function program(name) {
  const found = [...process.env.PATH.split(path.delimiter), '/usr/sbin']
    .map((folder) => path.join(folder, name))
    .find((file) => fs.existsSync(file));
  if (found) return found;
  throw new Error(
    `These tests need MariaDB. Run \`apt-get install mariadb-server\`, or put ${name} on the PATH.`,
  );
}

/** A real MariaDB on loopback, with a new database for each test that asks. */
export async function startMariadb() {
  const [install, server] = [program('mariadb-install-db'), program('mariadbd')];
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tenant-guard-maria-'));
  const common = [
    '--no-defaults',
    `--datadir=${folder}/data`,
    `--user=${os.userInfo().username}`,
    '--innodb-log-file-size=4M',
  ];
  execFileSync(install, [...common, '--auth-root-authentication-method=normal', '--skip-test-db'], {
    stdio: 'pipe',
  });
  const port = await freePort();
  const args = [
    ...common,
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    `--socket=${folder}/socket`,
  ];
  const child = spawn(server, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  let log = '';
  child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-2000)));
  while (!log.includes('ready for connections')) {
    if (!isRunning()) throw new Error(`MariaDB did not start:\n${log}`);
    await sleep(20);
  }

  const address = { host: '127.0.0.1', port, user: 'root' };
  let databases = 0;
  return {
    /** Gives the three calls of examples/own-tables/database.js. The collation is utf8mb4's default. */
    async createDatabase(t, schema) {
      const database = `test${databases++}`;
      const admin = await mysql.createConnection({ ...address, multipleStatements: true });
      await admin
        .query(`CREATE DATABASE ${database} CHARACTER SET utf8mb4; USE ${database}; ${schema}`)
        .finally(() => admin.end());
      const pool = mysql.createPool({ ...address, database });
      t.teardown(() => pool.end());
      return { ...callsOn(pool), transaction: (work) => inTransaction(pool, work) };
    },
    async remove() {
      process.off('exit', kill);
      if (isRunning() && kill()) await once(child, 'exit');
      fs.rmSync(folder, { recursive: true, force: true });
    },
  };
}

const callsOn = (client) => ({
  all: async (sql, ...values) => (await client.query(sql, values))[0],
  run: async (sql, ...values) => (await client.query(sql, values))[0].affectedRows,
});

async function inTransaction(pool, work) {
  const connection = await pool.getConnection();
  try {
    await connection.beginTransaction();
    const result = await work(callsOn(connection));
    await connection.commit();
    return result;
  } catch (error) {
    await connection.rollback();
    throw error;
  } finally {
    connection.release();
  }
}
