import { randomUUID } from 'node:crypto';
import { Backoff } from '../../base/backoff.js';
import { wrapError, type Report } from '../../base/errors.js';
import { inTime } from '../../base/promises.js';
import type { Database } from './database.js';
import { hangUp, type Client } from './pool.js';

const RECONNECT_MS = 250;
export const MAX_PAUSE_MS = 4000;
/** A connection that dies silently raises no error, so it is asked for a sign of life. */
const HEARTBEAT_MS = 2000;
const PROBE_CHANNEL = 'tenant_guard_probe';
const PROBE_MS = 3000;
/** A pooler does not go away by itself, so there is no hurry to probe again. */
const REPROBE_MS = 10_000;

interface Subscriber {
  onMessage(payload: string, channel: string): void;
  /**
   * True once notifications are proved to arrive, and false when that ends. It starts as false.
   * What was sent in between is lost.
   */
  onHearing(hearing: boolean): void;
  readonly report: Report;
}

class Unheard extends Error {
  override message =
    'notifications do not arrive. A pooler in transaction mode, such as PgBouncer, drops them: ' +
    'connect directly, or in session mode';
}

/**
 * Listens on a connection of its own. One from the pool would starve a small pool and keep
 * `pool.end()` waiting. Returns the function that stops it.
 * @param channels go into the SQL as they are
 */
export function listen(
  database: Database,
  channels: readonly string[],
  subscriber: Subscriber,
): () => Promise<void> {
  const pauses = new Backoff(RECONNECT_MS, MAX_PAUSE_MS);
  let current: Client | undefined;
  let timer: NodeJS.Timeout | undefined;
  let hearing = false;
  let reported: 'unheard' | 'lost' | undefined;

  const later = (work: () => Promise<void>, ms: number): void => {
    clearTimeout(timer);
    timer = setTimeout(() => void work(), ms).unref();
  };

  function setHearing(now: boolean): void {
    if (hearing !== now) subscriber.onHearing((hearing = now));
  }

  function drop(client: Client | undefined, error: unknown): void {
    if (client !== current) return;
    current = undefined;
    if (client) hangUp(client);
    const fault = error instanceof Unheard ? 'unheard' : 'lost';
    later(connect, fault === 'unheard' ? REPROBE_MS : pauses.next());
    setHearing(false);
    if (reported === fault) return;
    reported = fault;
    subscriber.report(
      wrapError('ERR_STORE', 'cannot listen for changes in PostgreSQL, and keeps trying', error),
    );
  }

  async function heartbeat(client: Client): Promise<void> {
    try {
      await inTime(() => client.query('SELECT 1'), HEARTBEAT_MS);
      if (client === current) later(() => heartbeat(client), HEARTBEAT_MS);
    } catch (error) {
      drop(client, error);
    }
  }

  async function connect(): Promise<void> {
    let client: Client | undefined;
    try {
      const own = (current = client = database.newClient());
      own.on('error', (error) => drop(own, error));
      own.on('notification', ({ channel, payload = '' }) => {
        if (channels.includes(channel)) subscriber.onMessage(payload, channel);
      });
      await subscribe(own, database.newClient(), channels);
      if (own !== current) return;
      own.connection.stream.unref();
      reported = undefined;
      pauses.reset();
      later(() => heartbeat(own), HEARTBEAT_MS);
      setHearing(true);
    } catch (error) {
      drop(client, error);
    }
  }

  void connect();
  return async () => {
    const client = current;
    current = undefined;
    clearTimeout(timer);
    if (client) await close(client);
  };
}

/**
 * A pooler accepts LISTEN and then delivers nothing, so this sends a notification and waits for it.
 * It has to come from another connection: a client's own echo gets through a pooler too.
 */
async function subscribe(
  client: Client,
  sender: Client,
  channels: readonly string[],
): Promise<void> {
  const token = randomUUID();
  const heard = new Promise<void>((resolve) =>
    client.on('notification', ({ payload }) => payload === token && resolve()),
  );
  // Its errors also fail the call that is under way.
  sender.on('error', () => undefined);
  try {
    await inTime(async () => {
      await client.connect();
      await client.query([...channels, PROBE_CHANNEL].map((name) => `LISTEN ${name}`).join('; '));
      await sender.connect();
      await sender.query('SELECT pg_notify($1, $2)', [PROBE_CHANNEL, token]);
    });
  } finally {
    void close(sender);
  }
  await inTime(() => heard, PROBE_MS).catch(() => Promise.reject(new Unheard()));
}

function close(client: Client): Promise<void> {
  return inTime(() => client.end(), HEARTBEAT_MS).catch(() => hangUp(client));
}
