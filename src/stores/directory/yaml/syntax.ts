import type { ErrorCode } from 'yaml';
import { Mistake } from '../../../validation/findings.js';

export interface SyntaxFault {
  readonly code: ErrorCode;
  readonly at: number;
}

/** What pasting brings into a file. The parser stumbles over these only some way on. */
const STRAYS: readonly [string, RegExp, string][] = [
  ['\t', /^ *\t(?=[ \t]*[^\s#])/m, 'YAML does not indent with tabs. Use spaces.'],
  [
    '\u00a0',
    /^[ -]*(?:\w[\w.@-]*:)?\u00a0/m,
    'this is a no-break space. Replace it with a plain one.',
  ],
  ['```', /^`(?=``)/m, 'this is a Markdown fence. Remove the line.'],
];

/** One for each line. The library's own messages are not used, since they may quote a password. */
export function syntaxMistakes(text: string, faults: readonly SyntaxFault[]): Mistake[] {
  const strays = STRAYS.flatMap(([sign, pattern, message]) => {
    const found = text.includes(sign) && pattern.exec(text);
    if (!found) return [];
    const end = found.index + found[0].length;
    return new Mistake(message, { start: end - 1, end });
  });
  if (strays.length > 0) return strays;
  const last = Math.max(text.trimEnd().length - 1, 0);
  const byLine = new Map<number, Mistake>();
  let [from, to] = [0, -1];
  for (const { code, at } of faults.toSorted((a, b) => a.at - b.at).slice(0, 100)) {
    const start = Math.min(at, last);
    if (start < from || start > to) {
      from = text.lastIndexOf('\n', start - 1) + 1;
      to = (text.indexOf('\n', start) + 1 || text.length + 1) - 1;
    }
    const line = text.slice(Math.max(from, start - 200), start + 200).split('\n', 1)[0]!;
    if (!byLine.has(from))
      byLine.set(from, new Mistake(complaint(code, line), { start, end: start + 1 }));
  }
  return [...byLine.values()];
}

function complaint(code: ErrorCode, line: string): string {
  if (code === 'MULTIPLE_DOCS') return 'a second YAML document starts here. Remove the --- line.';
  if (code === 'RESOURCE_EXHAUSTION') return 'this nests too deeply. Flatten it.';
  if (code === 'BAD_DQ_ESCAPE')
    return 'a backslash in double quotes starts an escape. Double it, or use single quotes.';
  if (/: +(?:[@`!%&*|>]|["'{[].*["'}\]] *[^\s,#]|.*: )/.test(line)) {
    return 'YAML reads part of this value as its own syntax. Put the whole value in quotes.';
  }
  const kind = code.toLowerCase().replaceAll('_', ' ');
  return `this is not valid YAML (${kind}). Check the indentation, brackets and quotes here and just above.`;
}
