import { isDue, type Steps } from '../../../base/steps.js';
import { ESCAPED, foldAscii, foldCase } from '../../../request/path.js';
import { ANY_DEPTH, type Pattern } from '../../../rules/pattern.js';
import { closingBrace } from '../../../rules/segment.js';
import type { Budget } from '../budget.js';
import type { Letter, Progress } from './letters.js';
import { Segments } from './segments.js';

/** Patterns of which only the first that matches counts, as in a set of rules. */
export type PatternList = readonly {
  readonly patterns: readonly Pattern[];
  readonly methods?: readonly string[] | undefined;
}[];

/** A pattern, with so many of its segments matched. */
export interface Position {
  readonly id: number;
  readonly pattern: Pattern;
  readonly at: number;
  /** The segment that comes next, as it is written. */
  readonly text: string | undefined;
  readonly next: Position | undefined;
  /** Whether it matches whatever follows. */
  readonly isSettled: boolean;
  readonly uses: Use[];
}

interface Use {
  readonly list: number;
  readonly order: number;
  readonly methods: readonly string[] | undefined;
}

/** Where all patterns stand after part of a path, under one reading. */
export interface Stand {
  readonly key: string;
  readonly asRouter: boolean;
  /** Those at a `**`, which no letter moves, and a short name for them. */
  readonly waiting: { readonly id: number; readonly positions: readonly Position[] };
  readonly moving: readonly (readonly [Position, Progress])[];
  /** The segment so far, decoded and as a router spells it. One text stands for all with this key. */
  readonly text: string;
  readonly spelling: string;
}

/** Moves all patterns along a path at once. */
export class Reader {
  private readonly firsts = new Map<string, Position>();
  private readonly names = new Map<string, number>();
  private readonly stands = new Map<string, Stand>();
  private readonly segments: Segments;
  private count = 0;

  constructor(
    private readonly caseSensitive: boolean,
    private readonly budget: Budget,
  ) {
    this.segments = new Segments(caseSensitive, budget);
  }

  *adding(lists: readonly PatternList[]): Steps<void> {
    for (const [list, entries] of lists.entries()) {
      let order = 0;
      for (const { patterns, methods } of entries) {
        for (const pattern of patterns) {
          this.firstOf(pattern).uses.push({ list, order: order++, methods });
          if (isDue()) yield;
        }
      }
    }
  }

  starting(asRouter: boolean): Steps<Stand> {
    return this.standing([...this.firsts.values()], asRouter, false);
  }

  *afterLetter(stands: readonly Stand[], letter: Letter): Steps<Stand[]> {
    const moved = [];
    for (const stand of stands) {
      const { asRouter, waiting } = stand;
      const moving: [Position, Progress][] = [];
      let key = `${waiting.id}`;
      for (const [position, progress] of stand.moving) {
        if (this.budget.isDue()) yield;
        const next = progress.after(letter);
        if (!next) continue;
        moving.push([position, next]);
        key += ` ${position.id}:${next.id}`;
      }
      this.budget.spend(2 + stand.moving.length / 8 + moving.length);
      const spelling = stand.spelling + (letter.hidden ? ESCAPED : letter.char);
      moved.push({ key, asRouter, waiting, moving, text: stand.text + letter.char, spelling });
    }
    return moved;
  }

  /** The patterns' own tests say which of them the segment matches. */
  *matching(stand: Stand): Steps<Set<string>> {
    const { text, asRouter } = stand;
    const fold = this.caseSensitive ? String : foldAscii;
    const key = this.caseSensitive ? text : foldCase(text);
    const spelling = asRouter ? fold(stand.spelling) : undefined;
    const matched = new Set<string>();
    for (const [{ pattern, at, text: written }] of stand.moving) {
      const segment = pattern.segments[at]!;
      const matches =
        typeof segment === 'string'
          ? segment === key && (!asRouter || spelling === fold(written!))
          : segment.test(text, key, spelling);
      if (matches) matched.add(written!);
      if (typeof segment !== 'string')
        this.budget.spend(segment.source.includes(':') ? 5 + text.length : 1);
      if (written!.includes(':') || isDue()) yield;
    }
    return matched;
  }

  /** @param matched the segments of patterns that the path's segment matches, as they are written */
  *afterSegment(
    { waiting, moving, asRouter }: Stand,
    matched: ReadonlySet<string>,
    prunes: boolean,
  ): Steps<Stand> {
    const reached = [];
    for (const [{ text, next }] of moving) if (matched.has(text!)) reached.push(next!);
    const key = `${asRouter} ${prunes} ${waiting.id} ${reached.map(({ id }) => id).join()}`;
    this.budget.spend(2 + moving.length / 8 + reached.length);
    if (!this.stands.has(key))
      this.stands.set(
        key,
        yield* this.standing([...waiting.positions, ...reached], asRouter, prunes),
      );
    return this.stands.get(key)!;
  }

  private *standing(reached: Position[], asRouter: boolean, prunes: boolean): Steps<Stand> {
    const all = new Set(reached);
    for (const each of all) if (each.pattern.segments[each.at] === ANY_DEPTH) all.add(each.next!);
    this.budget.spend(20 + 3 * all.size);
    const positions = (prunes ? unshadowed([...all]) : [...all]).sort((a, b) => a.id - b.id);
    const waiting: Position[] = [];
    const moving: [Position, Progress][] = [];
    for (const position of positions) {
      const { text } = position;
      if (text === '**') waiting.push(position);
      else if (text !== undefined) moving.push([position, this.segments.start(text, asRouter)]);
      if (this.budget.isDue() || isDue()) yield;
    }
    return {
      key: `/${this.nameOf(positions)}`,
      asRouter,
      waiting: { id: this.nameOf(waiting), positions: waiting },
      moving,
      text: '',
      spelling: '',
    };
  }

  private nameOf(positions: readonly Position[]): number {
    const key = positions.map(({ id }) => id).join();
    if (!this.names.has(key)) this.names.set(key, this.names.size);
    return this.names.get(key)!;
  }

  private firstOf(pattern: Pattern): Position {
    let position = this.firsts.get(pattern.source);
    if (position) return position;
    const texts = segmentTexts(pattern.source);
    const uses: Use[] = [];
    this.budget.spend(10 * (texts.length + 1));
    for (let at = texts.length; at >= 0; at--) {
      const text = texts[at];
      const next: Position | undefined = position;
      const isSettled: boolean = text === '**' && (next!.isSettled || next!.text === undefined);
      position = { id: this.count++, pattern, at, text, next, isSettled, uses };
    }
    this.firsts.set(pattern.source, position!);
    return position!;
  }
}

/** Whether one of these patterns has matched, or still can. */
export function isAlive({ waiting, moving }: Stand, sources: ReadonlySet<string>): boolean {
  return (
    waiting.positions.some(({ pattern }) => sources.has(pattern.source)) ||
    moving.some(([{ pattern }]) => sources.has(pattern.source))
  );
}

/** Leaves out the patterns that stand, in every list, behind one which matches whatever follows. */
function unshadowed(positions: Position[]): Position[] {
  const firsts = new Map<string, number>();
  const firstFor = (list: number, method = ''): number =>
    firsts.get(`${list}${method}`) ?? Infinity;
  for (const { list, order, methods } of positions.flatMap((p) => (p.isSettled ? p.uses : []))) {
    for (const method of methods ?? [''])
      firsts.set(`${list}${method}`, Math.min(order, firstFor(list, method)));
  }
  if (firsts.size === 0) return positions;
  const counts = ({ list, order, methods }: Use): boolean =>
    order <= firstFor(list) && (methods?.some((each) => order <= firstFor(list, each)) ?? true);
  return positions.filter(({ uses }) => uses.some(counts));
}

/** A pattern's segments as they are written. A regular expression may hold a slash. */
function segmentTexts(source: string): string[] {
  const texts = [''];
  for (let i = 1; i < source.length; i++) {
    const end = source[i] === '{' ? Math.max(i, closingBrace(source, i)) : i;
    if (source[i] === '/') texts.push('');
    else texts[texts.length - 1] += source.slice(i, end + 1);
    i = end;
  }
  return texts.filter((text) => text !== '');
}
