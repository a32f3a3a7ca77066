import { postgresSessions } from 'koa-tenant-guard/postgres';
import { poolOn } from './postgres.js';
import { serveForm } from './visitor.js';
import { eventually, tally, times } from './waiting.js';

export async function waitingForLocks(pool) {
  const sql = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  return (await pool.query(sql)).rowCount;
}

/** Signs in, more often than the pool has connections, while the table of sessions is locked. */
export async function outlastsLock(t, guardsUrl, directUrl) {
  const direct = poolOn(t, directUrl);
  const sessions = postgresSessions(poolOn(t, guardsUrl));
  await sessions.migrate();
  const { me } = await serveForm(t, {}, { signIn: { sessions }, throttle: false });
  const holder = await direct.connect();
  try {
    await holder.query('BEGIN; LOCK tenant_guard_sessions');
    t.deepEqual(tally(await times(10, async () => (await me.signIn()).status)), { 503: 10 });
    await eventually(t, () => waitingForLocks(direct), 0);
  } finally {
    holder.release(true);
  }
  t.is((await me.signIn()).status, 303);
  t.is((await direct.query('SELECT FROM tenant_guard_sessions')).rowCount, 1);
}
