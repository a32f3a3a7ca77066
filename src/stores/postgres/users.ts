import type { UserRecord } from '../../accounts/account.js';
import { foldName } from '../../accounts/names.js';
import { Lanes } from '../../base/lanes.js';
import type { Database } from './database.js';
import { canFold, folded, isUnstorable, memberOf } from './folding.js';
import { parseJson } from './json.js';
import { rowsOf, type Queryable } from './pool.js';

export type UserRow = [username: string, record: UserRecord];

interface PageQuery {
  readonly search?: string | undefined;
  readonly email?: string | undefined;
  readonly after?: string | undefined;
  readonly limit: number;
}

const ROWS_TO_SIFT = 2000;

/** @param condition follows the one for the tenant, which is `$1` */
export async function selectUsers(
  from: Queryable,
  condition: string,
  ...values: unknown[]
): Promise<UserRow[]> {
  const sql = `SELECT username, record::text FROM tenant_guard_users WHERE tenant_id = $1 ${condition}`;
  const rows = await rowsOf<{ username: string; record: string }>(from, sql, ...values);
  return rows.map(({ username, record }) => [username, parseJson(record) as UserRecord]);
}

/** Reads users. Where the database cannot fold names, it gives more rows, which are sifted here. */
export class UserReader {
  private folds: boolean | undefined;
  /** A search may read all of a tenant's rows, so each tenant gets one connection for them. */
  private readonly searches = new Lanes(1, 1000);

  constructor(private readonly database: Database) {}

  async named(id: string, names: readonly string[]): Promise<UserRow[]> {
    try {
      return await selectUsers(this.database, 'AND username = ANY ($2)', id, names);
    } catch (error) {
      if (!isUnstorable(error)) throw error;
      if (names.length === 1) return [];
      // One such name fails the look-up of all.
      const half = names.length >> 1;
      return [
        ...(await this.named(id, names.slice(0, half))),
        ...(await this.named(id, names.slice(half))),
      ];
    }
  }

  /** The users whose names fold to one of these, by that form. */
  async alike(
    id: string,
    names: readonly string[],
    from: Queryable = this.database,
  ): Promise<Map<string, UserRow[]>> {
    this.folds ??= await canFold(from);
    const rows = this.folds
      ? await selectUsers(from, `AND ${folded('username')} = ANY ($2)`, id, names)
      : await selectUsers(
          from,
          `AND (lower(btrim(username) COLLATE "C") = ANY ($2) OR username COLLATE "C" ~ '[^ -~]')`,
          id,
          names.filter((name) => /^[ -~]*$/.test(name)),
        );
    const found = new Map(names.map((name) => [name, [] as UserRow[]]));
    for (const row of rows) found.get(foldName(row[0]))?.push(row);
    return found;
  }

  /** In the order of the names' code points, whatever the database's locale. */
  page(id: string, query: PageQuery): Promise<UserRow[]> {
    const read = (): Promise<UserRow[]> => this.readPage(id, query);
    return query.search ? this.searches.run(`searches of tenant ${id}`, read) : read();
  }

  private readPage(id: string, { after = '', limit, ...wanted }: PageQuery): Promise<UserRow[]> {
    const search = foldName(wanted.search ?? '');
    const email = wanted.email === undefined ? undefined : foldName(wanted.email);
    const fold = (text: unknown): string | undefined =>
      typeof text === 'string' ? foldName(text) : undefined;
    const fits = ([name, record]: UserRow): boolean =>
      (email === undefined || fold(record.email) === email) &&
      [name, record.email, record.name].some((text) => fold(text)?.includes(search));
    // Text in PostgreSQL holds no NUL.
    if (`${search}${email}${after}`.includes('\0')) return Promise.resolve([]);

    return this.database.transaction(async (client) => {
      const folds = (this.folds ??= await canFold(client));
      const [filter, ...values] = folds ? filterFor(search, email) : [''];
      const size = folds || (!search && email === undefined) ? limit : ROWS_TO_SIFT;
      // Without fresh statistics, the planner would sort all of a tenant's users for one page.
      if (email === undefined)
        await client.query('SET LOCAL enable_sort = off; SET LOCAL jit = off');
      const condition = `AND username COLLATE "C" > $2 ${filter} ORDER BY username COLLATE "C" LIMIT $3`;
      const page: UserRow[] = [];
      for (let last: string | undefined = after; last !== undefined && page.length < limit;) {
        const rows: UserRow[] = await selectUsers(client, condition, id, last, size, ...values);
        page.push(...rows.map(([name, record]): UserRow => [name, record || {}]).filter(fits));
        last = rows[size - 1]?.[0];
      }
      return page.slice(0, limit);
    });
  }
}

/** A condition, and its value. `strpos` has no wildcards, so `%` and `_` stand for themselves. */
function filterFor(search: string, email: string | undefined): [sql: string, ...values: string[]] {
  if (email !== undefined) return [`AND ${folded(memberOf('email'))} = $4`, email];
  if (search === '') return [''];
  const texts = `concat_ws(' ', username, ${memberOf('email')}, ${memberOf('name')})`;
  // Parsing and folding each record is slow. One in ASCII with no escapes holds its texts as they are.
  const raw = `(username || ' ' || record::text) COLLATE "C"`;
  const isPlain = `octet_length(${raw}) = length(${raw}) AND strpos(${raw}, chr(92)) = 0`;
  const fits = `CASE WHEN strpos(lower(${raw}), $4) = 0 AND ${isPlain} THEN false
    ELSE strpos(${folded(texts)}, $4) > 0 END`;
  return [`AND ${fits}`, search];
}
