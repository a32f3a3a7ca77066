import type { KeyPath } from './findings.js';

/**
 * A row in the table of an object's keys. Each table stands beside its type and satisfies
 * `Record<keyof Type, Key>`, so a new key does not compile until it has its row.
 */
export interface Key {
  /** How YAML's scalars under it are read, or the table of the objects that it holds. */
  readonly read: Scalars | Keys;
  /**
   * What a change to it means to `diff`. For an object, this is its coming or going.
   * - `unknown`: someone may gain. Choose this when in doubt.
   * - `harmless`: it has no say in who gets in.
   * - `analysed`: review/analysis works out who gains and loses, and must be taught to.
   * - `admits`: a list. Someone may gain by a new member.
   * - `demands`: conditions by name. Someone may gain unless each is kept or narrowed.
   */
  readonly change: 'unknown' | 'harmless' | 'analysed' | 'admits' | 'demands';
  /** What leaving it out stands for, so that writing that out is no change. */
  readonly default?: unknown;
  /** Set for a list whose order means nothing. */
  readonly isSet?: true;
}

/** A key of a tenant or of a user. Those of an object in it share its fate in a broken file. */
export interface TopKey extends Key {
  /**
   * What a line with this key does in a file that has errors.
   * - `waits`: nothing, until the file is mended.
   * - `closes`: it closes the tenant, or locks out the user whose entry it has strayed from.
   */
  readonly broken: 'waits' | 'closes';
  /** Other words that people write for it. Slips of a letter or two need no listing. */
  readonly misspelt?: readonly string[];
}

export type Keys<Row extends Key = Key> = Readonly<Record<string, Row>>;

/** Text is taken exactly as written, so that 007 stays 007. Data may be a number or a flag too. */
export type Scalars = 'text' | 'flag' | 'data';

/** How the scalar at this path is read. One in place of an object may be a flag that turns it on. */
export function scalarsAt(keys: Keys, path: KeyPath): Scalars {
  let read: Key['read'] = keys;
  for (const step of path) {
    if (typeof read === 'string') return read;
    if (typeof step === 'number') continue;
    if (!Object.hasOwn(read, step)) return 'text';
    read = read[step]!.read;
  }
  return typeof read === 'string' ? read : 'flag';
}

/** The keys that close their tenant or user in a broken file, with their other words. */
export function closingKeys(keys: Keys<TopKey>): string[] {
  return Object.entries(keys).flatMap(([key, { broken, misspelt = [] }]) =>
    broken === 'closes' ? [key, ...misspelt] : [],
  );
}
