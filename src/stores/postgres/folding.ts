import { rowsOf, type Queryable } from './pool.js';

/** What JavaScript's `trim` removes. */
const SPACES = String.raw`E'\t\n\u000B\f\r \u00A0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200A\u2028\u2029\u202F\u205F\u3000\uFEFF'`;

/** `foldName` in SQL, whatever the database's locale. Indexes are built on this very text. */
export const folded = (text: string): string =>
  `(normalize(lower(normalize(btrim(${text}, ${SPACES})) COLLATE "und-x-icu")) COLLATE "C")`;

/** A key of a user's record. `->>` fails on JSON with a NUL or half a surrogate pair anywhere in it. */
export const memberOf = (key: 'email' | 'name'): string =>
  String.raw`(regexp_replace(record::text, E'\\\\u(0000|d[89a-f]..)', E'\\\\u0020', 'gi')::json ->> '${key}')`;

/** Whether `folded` works here. It needs UTF-8, PostgreSQL 13 and ICU. */
export async function canFold(database: Queryable): Promise<boolean> {
  const sql = `SELECT FROM pg_collation WHERE collname = 'und-x-icu'
    AND getdatabaseencoding() = 'UTF8' AND current_setting('server_version_num')::integer >= 130000`;
  return (await rowsOf(database, sql)).length > 0;
}

/** Whether a statement failed for a character that the database's encoding lacks. No row has such a one. */
export function isUnstorable(error: unknown): boolean {
  return (error as { code?: unknown } | undefined)?.code === '22P05';
}
