import { wrapError, type Report } from '../../base/errors.js';
import { inTime } from '../../base/promises.js';
import {
  hangUp,
  insidesOf,
  type Client,
  type PooledClient,
  type PostgresPool,
  type Queryable,
} from './pool.js';

/** Below the five seconds that the guard gives a store, so that its next try finds a clean pool. */
const QUERY_MS = 4000;
/** A statement of a transaction may be large, or wait for a lock. */
const STATEMENT_MS = 60_000;
/** The server gives up this much sooner, so that a slow statement is not taken for a silent connection. */
const MARGIN_MS = 500;

const ignore = (): void => undefined;

type Result = Awaited<ReturnType<Queryable['query']>>;

/** A pool whose queries have a deadline, and which gets rid of connections that have gone silent. */
export class Database implements Queryable {
  /** After a silence, the connections that were opened since. */
  private trusted: WeakSet<object> | undefined;
  private readonly silent = new WeakSet<object>();
  /** Makes a client outside the pool, with the pool's settings. */
  readonly newClient: () => Client;

  /** @param caller names the function in the error for a pool that will not do */
  constructor(
    private readonly pool: PostgresPool,
    caller: string,
    report: Report,
  ) {
    const insides = insidesOf(pool, caller);
    this.newClient = () => new insides.Client(insides.options);
    insides.on('connect', (client) => this.trusted?.add(client));
    // When the server goes away, an idle client's error would end the process for want of a listener.
    pool.on('error', (error) =>
      report(wrapError('ERR_STORE', 'a PostgreSQL connection failed', error)),
    );
  }

  /** Runs one statement, within a time that includes the wait for a connection. */
  query(text: string, values?: unknown[]): Promise<Result> {
    return this.transaction((client) => client.query(text, values), QUERY_MS);
  }

  /**
   * The server ends a statement that takes too long, and nothing counts until COMMIT is sent. The
   * settings are local to the transaction, so that they hold behind a pooler and reach nobody else.
   */
  async transaction<T>(work: (client: Queryable) => Promise<T>, ms = STATEMENT_MS): Promise<T> {
    const deadline = performance.now() + ms - MARGIN_MS;
    const client = await this.borrow(ms - MARGIN_MS);
    const query: Queryable['query'] = (text, values) => this.ask(client, ms, text, values);
    try {
      // Whatever the server's default isolation, each statement must see what it waited for.
      await this.ask(
        client,
        QUERY_MS,
        `BEGIN ISOLATION LEVEL READ COMMITTED;
         SET LOCAL statement_timeout = ${Math.max(1, Math.round(deadline - performance.now()))};
         SET LOCAL idle_in_transaction_session_timeout = ${STATEMENT_MS}`,
      );
      const result = await work({ query });
      await query('COMMIT');
      giveBack(client);
      return result;
    } catch (error) {
      await this.rollBack(client);
      throw error;
    }
  }

  /** Closing the connection rolls back too, and works when ROLLBACK cannot be sent. */
  private async rollBack(client: PooledClient): Promise<void> {
    if (this.silent.has(client)) return discard(client);
    await this.ask(client, QUERY_MS, 'ROLLBACK').then(
      () => giveBack(client),
      () => discard(client),
    );
  }

  private async borrow(ms: number): Promise<PooledClient> {
    const connecting = this.connect();
    try {
      return await inTime(() => connecting, ms);
    } catch (error) {
      connecting.then(giveBack, ignore);
      throw error;
    }
  }

  private async connect(): Promise<PooledClient> {
    for (;;) {
      const client = await this.pool.connect();
      // A lost connection fails the query too. Without a listener it would also end the process.
      client.on('error', ignore);
      if (!this.trusted || this.trusted.has(client)) return client;
      discard(client);
    }
  }

  private async ask(
    client: PooledClient,
    ms: number,
    text: string,
    values?: unknown[],
  ): Promise<Result> {
    let answered = false;
    try {
      return await inTime(() => client.query(text, values).finally(() => (answered = true)), ms);
    } catch (error) {
      if (answered) throw error;
      this.silent.add(client);
      // A failover silences all open connections. Finding that out for each would take minutes.
      if (this.trusted?.has(client) ?? true) this.trusted = new WeakSet();
      throw error;
    }
  }
}

function giveBack(client: PooledClient): void {
  client.off('error', ignore);
  client.release();
}

function discard(client: PooledClient): void {
  client.release(true);
  hangUp(client);
}
