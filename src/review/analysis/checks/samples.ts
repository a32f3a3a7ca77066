import { ANY_DEPTH, type Pattern } from '../../../rules/pattern.js';
import { piecesOf } from '../../../rules/segment.js';
import type { Wildcard } from '../../../rules/wildcard.js';

/** A wildcard with each ? and each run replaced by the filler. A regular expression may refuse it. */
function fill({ source }: Wildcard, filler: string): string {
  return piecesOf(source)
    .map((piece) => (piece.kind === 'char' ? piece.char : filler))
    .join('');
}

/** The segments of a typical path of a pattern. */
export function typicalSegments({ segments }: Pattern, filler: string): string[] {
  return segments.map((each) =>
    each === ANY_DEPTH ? filler : typeof each === 'string' ? each : fill(each, filler),
  );
}
