import { isDue, type Steps } from '../../../base/steps.js';
import type { Pattern } from '../../../rules/pattern.js';
import type { PathOptions } from '../../../rules/readings.js';
import type { Budget } from '../budget.js';
import { Endings, type Ending, type State } from './endings.js';
import { isAlive, Reader, type PatternList } from './reader.js';
import { isPlain } from './segments.js';

export interface Walk extends PathOptions {
  readonly lists: readonly PatternList[];
  /** If given, paths that none of these matches may be left out. They must be in the lists. */
  readonly focus?: readonly Pattern[] | undefined;
  /** Leaves a router's reading out. */
  readonly mainOnly?: boolean;
  readonly budget: Budget;
}

/**
 * Visits a path of each kind: any other path has the same first match in each list, for each method
 * and under each reading, as one that is visited. Plain and short paths come first.
 *
 * If all patterns are plain, paths with needless escapes are left out. Each of their readings is then
 * the only reading of a path that is visited, and whatever they allow, that path allows.
 * @param visit returns true to end the walk
 */
export function* walking(walk: Walk, visit: (raw: string) => Steps<boolean | void>): Steps<void> {
  const { caseSensitive, allowEncodedSlash, budget } = walk;
  const lists = [...walk.lists, ...allowEncodedSlash.map((each) => [{ patterns: [each] }])];
  const reader = new Reader(caseSensitive, budget);
  yield* reader.adding(lists);
  // An encoded slash may be allowed after an escape, and not after the character that stands in for it.
  let hasVariants = allowEncodedSlash.length > 0;
  for (const pattern of lists.flat().flatMap(({ patterns }) => patterns)) {
    if ((hasVariants ||= !isPlain(pattern))) break;
    if (isDue()) yield;
  }
  const hasEscapes = hasVariants && !walk.mainOnly;
  const focus = walk.focus && new Set(walk.focus.map(({ source }) => source));
  const slashed = new Set(allowEncodedSlash.map(({ source }) => source));
  const endings = new Endings(reader, { hasVariants, hasEscapes, focus, slashed }, budget);

  const seen = new Set<string>();
  /** By oddness, each in the order of depth. */
  const queues: [path: string, from: State, ending: Ending][][] = [[], [], []];
  function* enter(path: string, state: State, oddness: number): Steps<void> {
    const { whole, split, hasEncodedSlash } = state;
    if (focus && ![...whole, ...split].some((stand) => isAlive(stand, focus))) return;
    const splits = split.length > 0 && isAlive(whole[0]!, slashed);
    if (hasEncodedSlash && !splits) return;
    const from = splits ? state : { ...state, split: [] };
    for (const ending of yield* endings.finding(from)) {
      budget.spend(5);
      queues[Math.max(oddness, ending.oddness)]!.push([path, from, ending]);
    }
  }

  const whole = [yield* reader.starting(false)];
  if (hasEscapes) whole.push(yield* reader.starting(true));
  if (yield* visit('/')) return;
  yield* enter('', { whole, split: whole, hasEncodedSlash: false }, 0);

  for (const [oddness, queue] of queues.entries()) {
    for (const [parent, from, { raw, matched, split, hasEncodedSlash }] of queue) {
      yield;
      const whole = [];
      // Under the split reading it matters whether a pattern matches here too, first or not.
      for (const [at, stand] of from.whole.entries())
        whole.push(yield* reader.afterSegment(stand, matched[at]!, split.length === 0));
      // A path that ends in %2F has a trailing slash under the split reading only.
      const keys = [...whole, ...split].map((stand) => stand.key);
      const key = `${hasEncodedSlash} ${raw.endsWith('%2F')} ${keys.join('|')}`;
      if (seen.has(key)) continue;
      seen.add(key);
      budget.spend(30);
      const path = `${parent}/${raw}`;
      if ((yield* visit(path)) || (yield* visit(`${path}/`))) return;
      yield* enter(path, { whole, split, hasEncodedSlash }, oddness);
    }
  }
}
