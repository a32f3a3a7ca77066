import { RE2JS } from 're2js';
import { ESCAPED, foldAscii, foldCase } from '../../../request/path.js';
import { ANY_DEPTH, type Pattern } from '../../../rules/pattern.js';
import { piecesOf, type Piece } from '../../../rules/segment.js';
import type { Budget } from '../budget.js';
import type { Letter, Progress } from './letters.js';
import { globMachine, regexMachine, type Distinctions, type Machine } from './machines.js';

/** A machine, and what it gets to see of each letter. */
type Track = readonly [machine: Machine, see: (letter: Letter) => string];

/** Remembers whether a character outside ASCII has come, which changes how a router folds case. */
function allAscii(literals: string): Machine {
  return {
    start: [0],
    step: (places, char) => (char > '~' ? [] : [...places]),
    // An escape of one of the segment's literals stays hidden wherever it comes.
    distinguish: (_, { chars }) => [...literals].forEach((char) => chars.add(char)),
    onlyWatches: true,
  };
}

/** Whether RE2 matches this segment in a way that plain folding of case does not describe. */
function needsRegex(pieces: readonly Piece[], caseSensitive: boolean): boolean {
  if (pieces.some((piece) => piece.kind === 'run' && piece.regex !== undefined)) return true;
  const wild = pieces.filter((piece) => piece.kind !== 'char');
  if (caseSensitive || wild.length === 0 || (wild.length === 1 && wild[0]!.kind === 'run'))
    return false;
  // RE2 takes ſ for an s, and the Kelvin sign for a k.
  return pieces.some((piece) => piece.kind === 'char' && /[sSkK]|[^ -~]/.test(piece.char));
}

/**
 * Whether every reading of every path is, to this pattern, like a plain path in ASCII with some
 * character that it does not name in the place of each odd one.
 */
export function isPlain({ source, segments, caseSensitive }: Pattern): boolean {
  return (
    !/[^ -~]/.test(source) &&
    segments.every(
      (each) =>
        each === ANY_DEPTH ||
        typeof each === 'string' ||
        !needsRegex(piecesOf(each.source), caseSensitive),
    )
  );
}

/** Builds the automata of segments as far as they are walked. Equal segments share one. */
export class Segments {
  private readonly starts = new Map<string, Progress>();
  private count = 0;

  constructor(
    private readonly caseSensitive: boolean,
    private readonly budget: Budget,
  ) {}

  /** @param asRouter whether it is for the reading in which a needless escape is not its character */
  start(source: string, asRouter: boolean): Progress {
    const key = `${asRouter} ${source}`;
    if (!this.starts.has(key)) {
      const tracks = this.tracksOf(piecesOf(source), asRouter);
      const places = tracks.map(([machine]) => machine.start);
      this.starts.set(key, this.progress(tracks, places, new Map()));
    }
    return this.starts.get(key)!;
  }

  private progress(
    tracks: readonly Track[],
    places: readonly (readonly number[])[],
    known: Map<string, Progress>,
  ): Progress {
    const key = places.join('|');
    this.budget.spend(5 + key.length);
    const found = known.get(key);
    if (found) return found;
    const next = new Map<string, Progress | undefined>();
    let distinctions: Distinctions | undefined;
    const progress: Progress = {
      id: this.count++,
      after: (letter) => {
        if (!next.has(letter.raw)) {
          const moved = tracks.map(([machine, see], at) => machine.step(places[at]!, see(letter)));
          const isAlive = moved.some((each, at) => each.length > 0 && !tracks[at]![0].onlyWatches);
          this.budget.spend(key.length);
          next.set(letter.raw, isAlive ? this.progress(tracks, moved, known) : undefined);
        }
        return next.get(letter.raw);
      },
      distinctions() {
        if (distinctions) return distinctions;
        const all: Distinctions = (distinctions = { chars: new Set(), classes: new Set() });
        tracks.forEach(([machine], at) => machine.distinguish(places[at]!, all));
        return all;
      },
    };
    this.budget.spend(20);
    known.set(key, progress);
    return progress;
  }

  /** One track for each test that rules/wildcard.ts may make. Which of them counts is left to it. */
  private tracksOf(pieces: readonly Piece[], asRouter: boolean): Track[] {
    const { caseSensitive } = this;
    const asSent = ({ char }: Letter): string => char;
    const asRouted = ({ char, hidden }: Letter): string => (hidden ? ESCAPED : char);
    if (!needsRegex(pieces, caseSensitive)) {
      const fold = caseSensitive ? String : asRouter ? foldAscii : foldCase;
      const folded = pieces.map((piece) =>
        piece.kind === 'char' ? { ...piece, char: fold(piece.char) } : piece,
      );
      return [[globMachine(folded), (letter) => fold((asRouter ? asRouted : asSent)(letter))]];
    }

    const sourceWith = (literal: (char: string) => string): string =>
      pieces
        .map((piece) => {
          if (piece.kind === 'char') return literal(piece.char);
          return piece.kind === 'one' ? '.' : `(${piece.regex ?? '.*'})`;
        })
        .join('');
    const quote = (char: string): string => RE2JS.quote(char);
    const eitherCase = (char: string): string =>
      /[a-z]/i.test(char) ? `[${char.toLowerCase()}${char.toUpperCase()}]` : quote(char);
    const folding = caseSensitive ? 0 : RE2JS.CASE_INSENSITIVE;
    const machines = [regexMachine(sourceWith(quote), RE2JS.DOTALL | folding, this.budget)];
    if (!caseSensitive)
      machines.push(regexMachine(sourceWith(eitherCase), RE2JS.DOTALL, this.budget));
    if (!asRouter) return machines.map((machine) => [machine, asSent]);

    const literals = foldAscii(
      pieces.map((piece) => (piece.kind === 'char' ? piece.char : '')).join(''),
    );
    const hidingLiterals = (letter: Letter): string =>
      literals.includes(foldAscii(letter.char)) ? asRouted(letter) : letter.char;
    const tracks = [asRouted, hidingLiterals].flatMap((see): Track[] => [
      ...machines.map((machine): Track => [machine, see]),
      [machines.at(-1)!, (letter) => foldAscii(see(letter))],
    ]);
    return [...tracks, [allAscii(literals), asSent]];
  }
}
