import { isDue, type Steps } from '../../../base/steps.js';
import type { Budget } from '../budget.js';
import { Alphabets, ENCODED_SLASH, type Letter, type Progress, type Variety } from './letters.js';
import { isAlive, type Position, type Reader, type Stand } from './reader.js';

/** Where the patterns stand after part of a path. */
export interface State {
  /** Under the main reading, and a router's. */
  readonly whole: readonly Stand[];
  /** The same with %2F as a slash, for as long as one is allowed. */
  readonly split: readonly Stand[];
  readonly hasEncodedSlash: boolean;
}

/** One kind of next segment. */
export interface Ending extends Omit<State, 'whole'> {
  readonly raw: string;
  readonly oddness: number;
  /** For each of the whole readings, the segments of patterns that it matches. */
  readonly matched: readonly ReadonlySet<string>[];
}

interface Interests extends Variety {
  /** The sources of the patterns that the walk is about, and of those that allow an encoded slash. */
  readonly focus: ReadonlySet<string> | undefined;
  readonly slashed: ReadonlySet<string>;
}

type Draft = State & { readonly raw: string };

/** Finds the kinds of segment that can come next, letter by letter. */
export class Endings {
  private readonly known = new Map<string, Ending[]>();
  private readonly alphabets: Alphabets;

  constructor(
    private readonly reader: Reader,
    private readonly interests: Interests,
    private readonly budget: Budget,
  ) {
    this.alphabets = new Alphabets(interests, budget);
  }

  *finding(state: State): Steps<Ending[]> {
    if (state.split.length > 0) return yield* this.searching(state);
    // Only the segments that come next matter, so many states share one search.
    const { focus } = this.interests;
    const isWanted = ({ pattern }: Position): boolean => focus?.has(pattern.source) ?? true;
    const whole = state.whole.map((stand): Stand => {
      const firsts = new Map<string, readonly [Position, Progress]>();
      for (const each of stand.moving)
        if (!firsts.has(each[0].text!) || isWanted(each[0])) firsts.set(each[0].text!, each);
      return { ...stand, moving: [...firsts.values()].sort(([, a], [, b]) => a.id - b.id) };
    });
    const keys = whole.map(({ waiting, moving }) => [
      waiting.positions.some(isWanted),
      moving.map(([position, { id }]) => (isWanted(position) ? id : ~id)),
    ]);
    const key = keys.join('|');
    if (!this.known.has(key)) this.known.set(key, yield* this.searching({ ...state, whole }));
    return this.known.get(key)!;
  }

  private *searching(start: State): Steps<Ending[]> {
    const { budget } = this;
    const endings = new Map<string, Ending>();
    const seen = new Set<string>();
    const queues: [Draft, Letter][][] = [[], [], []];
    let state: Draft | undefined = { ...start, raw: '' };
    for (const letter of yield* this.lettersAt(state))
      queues[letter.oddness]!.push([state, letter]);

    for (const [oddness, queue] of queues.entries()) {
      for (const [from, letter] of queue) {
        if (isDue()) yield;
        state = yield* this.following(from, letter);
        if (!state) continue;
        const { whole, split, hasEncodedSlash } = state;
        const keys = [...whole, ...split].map((stand) => stand.key);
        const key = `${hasEncodedSlash} ${dotsIn(whole)}${dotsIn(split)} ${keys.join('|')}`;
        if (seen.has(key)) continue;
        seen.add(key);
        budget.spend(30);
        if (!this.matters(state)) continue;
        if (!isDots(whole) && !isDots(split)) yield* this.ending(state, oddness, endings);
        for (const next of yield* this.lettersAt(state)) {
          budget.spend(2);
          queues[Math.max(oddness, next.oddness)]!.push([state, next]);
        }
      }
    }
    return [...endings.values()];
  }

  private matters({ whole, split, hasEncodedSlash }: State): boolean {
    const { focus, slashed } = this.interests;
    if (hasEncodedSlash && !isAlive(whole[0]!, slashed)) return false;
    // Split at a last %2F, a path matches the patterns that ended before it.
    if (!focus || split[0]?.text === '') return true;
    return [...whole, ...split].some((stand) => isAlive(stand, focus));
  }

  private *following(state: Draft, letter: Letter): Steps<Draft | undefined> {
    const isSlash = letter === ENCODED_SLASH;
    if (isSlash && isDots(state.split)) return undefined;
    return {
      raw: state.raw + letter.raw,
      whole: yield* this.reader.afterLetter(state.whole, letter),
      split: isSlash
        ? yield* this.splitting(state.split)
        : yield* this.reader.afterLetter(state.split, letter),
      hasEncodedSlash: state.hasEncodedSlash || isSlash,
    };
  }

  private *ending(state: Draft, oddness: number, endings: Map<string, Ending>): Steps<void> {
    const { raw, hasEncodedSlash } = state;
    const matched = [];
    for (const stand of state.whole) matched.push(yield* this.reader.matching(stand));
    const split = yield* this.splitting(state.split);
    const keys = [...matched.map((all) => [...all].join('\n')), ...split.map(({ key }) => key)];
    const key = `${hasEncodedSlash} ${raw.endsWith('%2F')} ${keys.join('|')}`;
    if (!endings.has(key)) endings.set(key, { raw, oddness, matched, split, hasEncodedSlash });
  }

  private *splitting(stands: readonly Stand[]): Steps<Stand[]> {
    const { reader } = this;
    const ended = [];
    // In a run of slashes, encoded or not, only the first counts.
    for (const stand of stands)
      ended.push(
        stand.text === ''
          ? stand
          : yield* reader.afterSegment(stand, yield* reader.matching(stand), true),
      );
    return ended;
  }

  private *lettersAt({ whole, split }: State): Steps<readonly Letter[]> {
    const moving = [...whole, ...split].flatMap((stand) => stand.moving);
    const letters = yield* this.alphabets.choosing(new Set(moving.map(([, progress]) => progress)));
    const maySplit = split.length > 0 && isAlive(whole[0]!, this.interests.slashed);
    return maySplit ? [...letters, ENCODED_SLASH] : letters;
  }
}

/** 0 for an empty segment, 1 for ".", 2 for "..", and 3 for any other. */
function dotsIn([stand]: readonly Stand[]): number {
  return stand && /^\.{0,2}$/.test(stand.text) ? stand.text.length : 3;
}

function isDots(stands: readonly Stand[]): boolean {
  return dotsIn(stands) % 3 !== 0;
}
