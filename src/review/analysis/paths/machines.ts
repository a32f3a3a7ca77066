import { RE2JS } from 're2js';
import type { Piece } from '../../../rules/segment.js';
import { OverBudget, type Budget } from '../budget.js';

/** The characters that a machine can tell apart at one point. */
export interface Distinctions {
  readonly chars: Set<string>;
  readonly classes: Set<CharacterClass>;
}

export interface CharacterClass {
  /** The first and the last code point of each of its ranges. */
  readonly runes: ArrayLike<number>;
  matchRune(rune: number): boolean;
}

/** Reads a segment. Texts that lead to the same places match or fail alike, whatever follows. */
export interface Machine {
  readonly start: readonly number[];
  /** It matches nothing itself. */
  readonly onlyWatches?: true;
  /** No places are left once nothing can match. */
  step(places: readonly number[], char: string): number[];
  distinguish(places: readonly number[], into: Distinctions): void;
}

/** For characters, ? and *. A place is the index of a piece. */
export function globMachine(pieces: readonly Piece[]): Machine {
  const close = (places: number[]): number[] => {
    const all = new Set(places);
    for (const at of all) if (pieces[at]?.kind === 'run') all.add(at + 1);
    // Whatever an earlier place can still match, the last * that was reached can match too.
    const last = Math.max(...[...all].filter((at) => pieces[at]?.kind === 'run'));
    return [...all].filter((at) => at >= last).sort((a, b) => a - b);
  };
  return {
    start: close([0]),
    step: (places, char) =>
      close(
        places.flatMap((at) => {
          const piece = pieces[at];
          if (!piece || (piece.kind === 'char' && piece.char !== char)) return [];
          return piece.kind === 'run' ? at : at + 1;
        }),
      ),
    distinguish(places, { chars }) {
      for (const piece of places.map((at) => pieces[at]))
        if (piece?.kind === 'char') chars.add(piece.char);
    },
  };
}

/** An instruction of re2js. Reading its programs spares us a second parser that might disagree. */
interface Instruction extends CharacterClass {
  readonly op: number;
  readonly out: number;
  readonly arg: number;
}

const [ALT, ALT_MATCH, CAPTURE, ASSERT, FAIL, MATCH, NOP, RUNE, RUNE1, ANY, ANY_BUT_NEWLINE] = [
  1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11,
];
/** The bits of an assertion. A path has no line break, so a line starts where the text does. */
const [AT_START, AT_BOUNDARY, OFF_BOUNDARY] = [1 | 4, 16, 32];
/** What came before, which assertions ask about. It leads the places. */
const [NOTHING, WORD, OTHER] = [-1, -2, -3];

const WORD_CHARACTERS: CharacterClass = {
  runes: [...'09AZ__az'].map((char) => char.charCodeAt(0)),
  matchRune: (rune) => /\w/.test(String.fromCodePoint(rune)),
};

export function regexMachine(source: string, flags: number, budget: Budget): Machine {
  const program = RE2JS.compile(source, flags).re2().prog as {
    inst: readonly Instruction[];
    start: number;
  };
  const { inst } = program;
  // A program takes much memory, and a class such as \p{L} more still.
  budget.spend(inst.reduce((units, { runes }) => units + 50 + runes.length / 4, 500));
  const asserts = inst.some(({ op }) => op === ASSERT);

  /** The instructions that read the next character. */
  const readers = (places: readonly number[], context: number): Instruction[] => {
    const found: Instruction[] = [];
    const reached = new Set(places.slice(1));
    for (const at of reached) {
      const { op, out, arg } = inst[at]!;
      if (op === ALT || op === ALT_MATCH) reached.add(out).add(arg);
      else if (op === CAPTURE || op === NOP) reached.add(out);
      else if (op >= RUNE && op <= ANY_BUT_NEWLINE) found.push(inst[at]!);
      else if (op === ASSERT) {
        if ((arg & ~context) === 0) reached.add(out);
      } else if (op !== FAIL && op !== MATCH) throw new OverBudget();
    }
    budget.spend(reached.size / 2);
    return found;
  };

  return {
    start: [NOTHING, program.start],
    step(places, char) {
      const rune = char.codePointAt(0)!;
      const isWord = /\w/.test(char);
      const context =
        (places[0] === NOTHING ? AT_START : 0) |
        (isWord === (places[0] === WORD) ? OFF_BOUNDARY : AT_BOUNDARY);
      const next = readers(places, context)
        .filter((each) =>
          each.op === RUNE1 ? each.runes[0] === rune : each.op >= ANY || each.matchRune(rune),
        )
        .map(({ out }) => out);
      if (next.length === 0) return [];
      return [asserts && isWord ? WORD : OTHER, ...new Set(next.sort((a, b) => a - b))];
    },
    distinguish(places, { chars, classes }) {
      if (asserts) classes.add(WORD_CHARACTERS);
      for (const each of readers(places, ~0)) {
        if (each.runes.length === 1) chars.add(String.fromCodePoint(each.runes[0]!));
        else if (each.op < ANY) classes.add(each);
      }
    },
  };
}
