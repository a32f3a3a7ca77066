import { CST, Lexer } from 'yaml';
import type { Steps } from '../../../base/steps.js';
import { Excess, MAX_LINES_OF_VALUE } from '../limits.js';

/** Blank and comment lines that are kept at the start of a run, where the parser looks at them. */
const KEPT_LINES = 3;
export const LONG_SCALAR = 16_384;

/**
 * The lexemes of a text. The middle of a long run of blank and comment lines comes as one comment of
 * the same length, since the parser would keep an object for each. Nothing marks a place to pause.
 */
export function* lexemesOf(text: string): Generator<string | undefined> {
  let [run, skipped] = [0, 0];
  let line: string[] = [];
  let isScalar = false;
  for (const lexeme of new Lexer().lex(text)) {
    const isBlank = !isScalar && (lexeme === '\n' || /^[ \t#]/.test(lexeme));
    isScalar = !isScalar && lexeme === CST.SCALAR;
    if (isBlank && run > KEPT_LINES) {
      line.push(lexeme);
      if (lexeme !== '\n') continue;
      for (const each of line) skipped += each.length;
      line = [];
      if (++run % 1000 === 0) yield undefined;
      continue;
    }
    if (run > KEPT_LINES) {
      if (skipped > 1) yield '#'.repeat(skipped - 1);
      if (skipped > 0) yield '\n';
      yield* line;
      [skipped, line] = [0, []];
    }
    run = !isBlank ? 0 : lexeme === '\n' ? run + 1 : run;
    yield lexeme;
  }
}

/** The library splits a value into its lines all at once. */
export function* countingLines(scalar: string, offset: number): Steps<void> {
  for (let at = 0, lines = 1; (at = scalar.indexOf('\n', at) + 1) > 0; lines++) {
    if (lines % 10_000 === 0) yield;
    if (lines > MAX_LINES_OF_VALUE)
      throw new Excess(`this value has more than ${MAX_LINES_OF_VALUE} lines. Shorten it.`, offset);
  }
}

const ESCAPE_OR_SPACE = /\\(?:x..|u.{4}|U.{8}|\n\s*|.)\s*|\s+/sy;

/**
 * The value of long text in double quotes, read in pieces. The library builds it a character at a
 * time, at 32 bytes each. Gives nothing if it is not valid.
 */
export function* unquoting(quoted: string): Steps<string | undefined> {
  const pieces: string[] = [];
  const last = quoted.length - 1;
  let isValid = quoted[last] === '"';
  for (let start = 1, end = 1; start < last && isValid; start = end) {
    while (end < last && end - start < LONG_SCALAR) {
      ESCAPE_OR_SPACE.lastIndex = end;
      end = ESCAPE_OR_SPACE.test(quoted) ? ESCAPE_OR_SPACE.lastIndex : end + 1;
    }
    const source = `"${quoted.slice(start, end)}"`;
    const token = { type: 'double-quoted-scalar', offset: 0, indent: 0, source } as const;
    const { value } = CST.resolveAsScalar(token, true, () => (isValid = false));
    isValid &&= end <= last;
    // Joining flattens the chain of characters.
    pieces.push(value.split('').join(''));
    yield;
  }
  return isValid ? pieces.join('') : undefined;
}
