/** The parts of `pg` that the store uses, so that the package needs neither `pg` nor its types. */
export interface Queryable {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[]; rowCount: number | null }>;
}

interface ErrorSource {
  on(event: 'error', listener: (error: Error) => void): unknown;
  off(event: 'error', listener: (error: Error) => void): unknown;
}

interface PooledClient extends Queryable, ErrorSource {
  release(destroy?: boolean): void;
}

/** A `pg.Pool`. */
export interface PostgresPool extends Queryable, ErrorSource {
  connect(): Promise<PooledClient>;
}

export async function rowsOf<Row>(
  from: Queryable,
  text: string,
  ...values: unknown[]
): Promise<Row[]> {
  return (await from.query(text, values)).rows as Row[];
}

export async function inTransaction<T>(
  pool: PostgresPool,
  work: (client: Queryable) => Promise<T>,
): Promise<T> {
  const client = await pool.connect();
  // A lost connection fails the query too. Without a listener it would also end the process.
  const ignore = (): void => undefined;
  client.on('error', ignore);
  try {
    // Whatever the server's default, each statement must see what it waited for.
    await client.query('BEGIN ISOLATION LEVEL READ COMMITTED');
    const result = await work(client);
    await client.query('COMMIT');
    client.off('error', ignore);
    client.release();
    return result;
  } catch (error) {
    // Closing the connection rolls back, and works when ROLLBACK could not be sent.
    client.release(true);
    throw error;
  }
}
