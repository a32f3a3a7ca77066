import { readFileSync } from 'node:fs';
import sqlite from 'node-sqlite3-wasm';

export const schema = readFileSync(new URL('schema.sql', import.meta.url), 'utf8');

/** SQLite in memory, with the three calls that store.js needs of any database. */
export function openDatabase() {
  const db = new sqlite.Database();
  // SQLite's own LOWER knows only ASCII, so a search for özil would miss Özil.
  db.function('LOWER', (text) => text?.toLowerCase() ?? null, { deterministic: true });
  db.exec(schema);
  const connection = {
    /** Gives the rows. */
    all: async (sql, ...values) => db.all(sql, values),
    /** Gives the number of rows that matched. */
    run: async (sql, ...values) => db.run(sql, values).changes,
  };

  // There is one connection, so everything else waits while a transaction is open.
  let last = Promise.resolve();
  function inTurn(work) {
    const result = last.then(work);
    last = result.catch(() => {});
    return result;
  }

  return {
    all: (...args) => inTurn(() => connection.all(...args)),
    run: (...args) => inTurn(() => connection.run(...args)),
    transaction: (work) =>
      inTurn(async () => {
        db.exec('BEGIN IMMEDIATE');
        try {
          const result = await work(connection);
          db.exec('COMMIT');
          return result;
        } catch (error) {
          db.exec('ROLLBACK');
          throw error;
        }
      }),
  };
}
