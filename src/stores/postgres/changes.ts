import type { Listeners } from '../listeners.js';
import type { Database } from './database.js';
import { listen } from './notifications.js';
import type { Queryable } from './pool.js';
import { CHANNEL } from './schema.js';

/**
 * `CHANNEL` carries bare ids, which is all that 0.2 understands. A write to one user first sends the
 * id and the name here. A transaction's notifications arrive together and in order.
 */
const USER_CHANNEL = 'tenant_guard_user';

/** For a transaction that goes on to change this one user. The trigger's equal notification is dropped. */
export async function announceUser(client: Queryable, id: string, username: string): Promise<void> {
  const sql = `SELECT pg_notify('${USER_CHANNEL}', $1), pg_notify('${CHANNEL}', $2)`;
  await client.query(sql, [`${id} ${username}`, id]);
}

/** Tells the listeners of every server's changes, until the function that it returns is called. */
export function hearChanges(database: Database, listeners: Listeners): () => Promise<void> {
  let named = '';
  return listen(database, [CHANNEL, USER_CHANNEL], {
    onMessage(payload, channel) {
      const before = named;
      named = channel === USER_CHANNEL ? payload : '';
      if (channel === USER_CHANNEL) return;
      if (before.startsWith(`${payload} `))
        void listeners.announce(payload, before.slice(payload.length + 1));
      else listeners.changed(payload || undefined);
    },
    onHearing(hearing) {
      named = '';
      // Whatever was loaded while nobody listened may have changed.
      if (hearing) listeners.changed();
    },
    report: listeners.report,
  });
}
