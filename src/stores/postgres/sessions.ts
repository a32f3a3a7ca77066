import type { SessionRecord, SessionStore } from '../../authentication/session/session-store.js';
import { Backoff } from '../../base/backoff.js';
import { wrapError } from '../../base/errors.js';
import { Listeners } from '../listeners.js';
import { Database } from './database.js';
import { isUnstorable } from './folding.js';
import { asciiJson } from './json.js';
import { migrate } from './migrate.js';
import { listen, MAX_PAUSE_MS } from './notifications.js';
import { rowsOf, type PostgresPool } from './pool.js';
import { claimIn, SESSION_CHANNEL, SESSION_INDEXES, SESSION_MIGRATIONS } from './session-schema.js';

export interface PostgresSessions extends SessionStore {
  /** Creates or upgrades its own tables. Several servers may call it at once. */
  migrate(): Promise<void>;
}

const POLL_MS = 400;
const SWEEP_MS = 60_000;
const SWEEP_SIZE = 1000;

/** As text, so that the pool's own type parsers play no part. */
const RECORD = `json_build_object('tenant', tenant_id, 'kind', kind, 'owner', owner, 'createdAt', created_at,
  'usedAt', used_at, 'expiresAt', expires_at, 'data', data)::text AS record`;

/** Rows that another statement is removing are passed over, so two of these never wait for each other. */
const removing = (keys: string): string => `DELETE FROM tenant_guard_sessions WHERE key IN (
  SELECT key FROM tenant_guard_sessions WHERE key IN (${keys}) FOR UPDATE SKIP LOCKED)`;
const beyond = (limit: string, condition: string): string => `(SELECT key FROM tenant_guard_sessions
  WHERE tenant_id = $1 AND kind = $2 ${condition} ORDER BY position DESC OFFSET ${limit})`;
const expired = (now: string): string =>
  `(SELECT key FROM tenant_guard_sessions WHERE expires_at <= ${now} LIMIT ${SWEEP_SIZE})`;

/**
 * Keeps sessions in PostgreSQL, for several app servers.
 * @example
 * const sessions = postgresSessions(new pg.Pool());
 * await sessions.migrate();
 * tenantGuard({ domains, store, signIn: { sessions } });
 */
export function postgresSessions(pool: PostgresPool): PostgresSessions {
  const listeners: Listeners = new Listeners(() => watchOver(database, listeners));
  const database = new Database(pool, 'postgresSessions', listeners.report);

  async function select(
    condition: string,
    ...values: unknown[]
  ): Promise<[string, SessionRecord][]> {
    const sql = `SELECT key, ${RECORD} FROM tenant_guard_sessions WHERE expires_at > $1 AND ${condition}`;
    const rows = await rowsOf<{ key: string; record: string }>(
      database,
      sql,
      Date.now(),
      ...values,
    ).catch((error: unknown) => {
      if (isUnstorable(error)) return [];
      throw error;
    });
    return rows.map(({ key, record }) => [key, JSON.parse(record) as SessionRecord]);
  }

  /** The trigger tells the other servers. This one does not wait for the echo. */
  async function remove(sql: string, ...values: unknown[]): Promise<number> {
    const rows = await rowsOf<{ key: string }>(database, `${sql} RETURNING key`, ...values);
    for (const { key } of rows) listeners.changed(key);
    return rows.length;
  }

  return {
    async add(key, { tenant, kind, owner, createdAt, usedAt, expiresAt, data }, limits) {
      await database.query(
        `INSERT INTO tenant_guard_sessions (key, tenant_id, kind, owner, created_at, used_at, expires_at, data)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
         ON CONFLICT (key) DO UPDATE SET owner = $4, created_at = $5, used_at = $6, expires_at = $7, data = $8`,
        [key, tenant, kind, owner, createdAt, usedAt, expiresAt, asciiJson(data)],
      );
      // On its own, so that it sees the rows of parallel sign-ins, and the last of them trims for all.
      await remove(
        removing(`${beyond('$4', 'AND owner = $3')} UNION ${expired('$5')}`),
        tenant,
        kind,
        owner,
        limits.owner,
        Date.now(),
      );
      await remove(removing(beyond('$3', '')), tenant, kind, limits.tenant);
    },

    get: async (key) => (await select('key = $2', key))[0]?.[1],

    async touch(key, usedAt, expiresAt) {
      const sql = `UPDATE tenant_guard_sessions SET used_at = greatest(used_at, $2), expires_at = greatest(expires_at, $3)
        WHERE key = $1 AND expires_at > $4`;
      return (await database.query(sql, [key, usedAt, expiresAt, Date.now()])).rowCount === 1;
    },

    remove: (keys) => remove('DELETE FROM tenant_guard_sessions WHERE key = ANY ($1)', keys),

    list: (tenant, owner) =>
      owner === undefined
        ? select(`tenant_id = $2 AND kind = 'session'`, tenant)
        : select(`tenant_id = $2 AND kind = 'session' AND owner = $3`, tenant, owner),

    listByClaim: (tenant, claim, digest) =>
      select(
        `tenant_id = $2 AND kind = 'session' AND ${claimIn(claim === 'sid' ? 'sid' : 'sub')} = $3`,
        tenant,
        digest,
      ),

    watch: (onEnd, onProblem) => listeners.watch(onEnd, onProblem),

    migrate: () =>
      migrate(
        database,
        'tenant_guard_session_migrations',
        SESSION_MIGRATIONS,
        'tenant_guard_session_ended',
        SESSION_INDEXES,
      ),
  };
}

/** Hears of ended sessions and removes expired ones, until the function that it returns is called. */
function watchOver(database: Database, listeners: Listeners): () => Promise<void> {
  let hearing = false;
  let isStopped = false;
  const pauses = new Backoff(2 * POLL_MS, MAX_PAUSE_MS);
  const stop = listen(database, [SESSION_CHANNEL], {
    onMessage: (key) => listeners.changed(key || undefined),
    onHearing: (now) => (hearing = now) && listeners.changed(),
    report: listeners.report,
  });

  // Where the database answers but notifications do not arrive, sessions have to be read again and again.
  async function poll(): Promise<void> {
    let pause = POLL_MS;
    try {
      if (!hearing) await database.query('SELECT 1').then(() => listeners.changed());
      pauses.reset();
    } catch {
      pause = pauses.next();
    }
    if (!isStopped) poller = setTimeout(() => void poll(), pause).unref();
  }

  async function sweep(): Promise<void> {
    try {
      while ((await database.query(removing(expired('$1')), [Date.now()])).rowCount === SWEEP_SIZE);
    } catch (error) {
      listeners.report(wrapError('ERR_STORE', 'expired sessions could not be removed', error));
    }
  }

  let poller = setTimeout(() => void poll(), POLL_MS).unref();
  const sweeper = setInterval(() => void sweep(), SWEEP_MS).unref();
  return () => {
    isStopped = true;
    clearTimeout(poller);
    clearInterval(sweeper);
    return stop();
  };
}
