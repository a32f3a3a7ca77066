import {
  decodeUnreserved,
  hasEncodedSlash,
  parsePath,
  parsePathWithSlashes,
  spell,
  splitAtEncodedSlashes,
  type RequestPath,
} from '../request/path.js';
import type { Pattern } from './pattern.js';
import type { Match, RuleSet } from './rule-set.js';

/** Another way in which a router, a mount or a file server may read a request's path. */
export interface Reading {
  readonly path: RequestPath;
  /** For explanations. */
  readonly name: string;
  /**
   * It is a path of other segments, which the rules may not have been written for. Then only a rule
   * that singles it out counts, and a catch-all does not.
   */
  readonly foreign: boolean;
}

export interface PathOptions {
  readonly caseSensitive: boolean;
  readonly allowEncodedSlash: readonly Pattern[];
}

/** A path as the guard gets it. */
export interface Target {
  readonly raw: string;
  /** What mounts have cut from it. */
  readonly prefixes: readonly string[];
  /** Whether escaped letters will be decoded before a router sees them. */
  readonly willBeDecoded: boolean;
}

const NONE: readonly Reading[] = [];

/** The reading that handlers get. Gives nothing for a path that is refused. */
export function mainReading(
  raw: string,
  prefixes: readonly string[],
  { caseSensitive, allowEncodedSlash }: PathOptions,
): RequestPath | undefined {
  const path = parsePath(raw, caseSensitive);
  if (path || allowEncodedSlash.length === 0) return path;
  const paths = ['', ...prefixes].map((each) => parsePathWithSlashes(each + raw, caseSensitive));
  const isAllowed = paths.some((each) => each && allowEncodedSlash.some((p) => p.matches(each)));
  return isAllowed ? paths[0] : undefined;
}

/** All readings but the main one. An ordinary path has none. */
export function otherReadings(
  main: RequestPath,
  target: Target,
  caseSensitive: boolean,
): readonly Reading[] {
  const { raw, prefixes } = target;
  const isOrdinary = prefixes.length === 0 && !raw.includes('%') && !hasTrailingSlash(raw);
  return isOrdinary ? NONE : readAnew(main, target, caseSensitive);
}

function readAnew(
  main: RequestPath,
  { raw, prefixes, willBeDecoded }: Target,
  caseSensitive: boolean,
): Reading[] {
  const routed = willBeDecoded ? decodeUnreserved(raw) : raw;
  const readings = variants(main, routed, caseSensitive, false);
  const add = (other: string, name: string, foreign: boolean): void =>
    void readings.push(...readingsOf(other, name, foreign, caseSensitive));
  for (const prefix of prefixes) {
    // Under /api, the rest of /api/api/x would pass for a whole path, so the true one counts in full.
    const repeatsPrefix = parsePath(prefix, caseSensitive)?.keys[0] === main.keys[0];
    add(prefix + routed, "with its mount's prefix", !repeatsPrefix);
  }
  for (const prefix of hasEncodedSlash(raw) ? ['', ...prefixes] : [])
    add(prefix + splitAtEncodedSlashes(routed), 'with %2F as a slash', true);
  return readings;
}

/** Another path that a request may be taken for, under each of its own readings. */
export function readingsOf(
  raw: string,
  name: string,
  foreign: boolean,
  caseSensitive: boolean,
): Reading[] {
  const path = parsePathWithSlashes(raw, caseSensitive);
  return path ? [{ path, name, foreign }, ...variants(path, raw, caseSensitive, foreign)] : [];
}

/** The other readings of the same segments. */
function variants(
  path: RequestPath,
  raw: string,
  caseSensitive: boolean,
  foreign: boolean,
): Reading[] {
  const readings: Reading[] = [];
  if (hasTrailingSlash(raw))
    readings.push({ path: { ...path, endsInSlash: true }, name: 'with its last slash', foreign });
  const spellings = raw.includes('%') ? spell(raw, caseSensitive) : [];
  if (spellings.some((segment) => /[^ -~]/.test(segment)))
    readings.push({ path: { ...path, spellings }, name: 'as a router reads it', foreign });
  return readings;
}

function hasTrailingSlash(raw: string): boolean {
  return raw.length > 1 && raw.endsWith('/');
}

/** The rule that has a say under a reading, if there is one. */
export function matchUnder(
  { path, foreign }: Reading,
  main: RequestPath,
  rules: RuleSet,
  method: string,
): Match | undefined {
  const match = rules.find(method, path);
  if (!match || !foreign) return match;
  // A pattern that matches the main reading too has had its turn there.
  return match.pattern.isCatchAll || match.pattern.matches(main) ? undefined : match;
}
