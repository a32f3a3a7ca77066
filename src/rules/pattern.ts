import { foldAscii, foldCase, type RequestPath } from '../request/path.js';
import { Mistake } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import { closingBrace, piecesOf } from './segment.js';
import { compileWildcard, type Wildcard } from './wildcard.js';

/** `**`: any number of segments. */
export const ANY_DEPTH = null;

/** A literal is case-folded, unless case matters. */
export type Segment = string | Wildcard | typeof ANY_DEPTH;

const MAX_LENGTH = 1024;
const NO_NAMES: readonly string[] = [];

/** An Ant path pattern. The constructor throws a Mistake. */
export class Pattern {
  readonly segments: readonly Segment[];
  readonly variables: readonly string[];
  /** The segments as they are written, but for the case of ASCII letters. Few paths need them. */
  private spellings: readonly string[] | undefined;
  /** The same pattern, minding letter case. Only the gateway needs it. */
  private exact: Pattern | undefined;

  constructor(
    readonly source: string,
    readonly caseSensitive: boolean,
  ) {
    this.segments = split(source).map((text) => compileSegment(text, caseSensitive));
    const names = this.segments.flatMap((each) =>
      each && typeof each === 'object' ? each.names : [],
    );
    const repeated = names.find((name, index) => names.indexOf(name) !== index);
    if (repeated) throw new Mistake(`the variable {${repeated}} appears twice. Rename one.`);
    this.variables = names.length > 0 ? names : NO_NAMES;
  }

  /** Whether it names nothing, and asks at most for a number of segments. */
  get isCatchAll(): boolean {
    return /^(?:[/*]|\{[^:{}]*\})*$/.test(this.source);
  }

  /**
   * On a mismatch only the latest `**` takes one more segment, so the work stays within the product
   * of the two lengths.
   * @param positions receives, for each segment of the pattern, where in the path it matched
   */
  matches(request: RequestPath, positions?: number[]): boolean {
    if (request.exact) return this.matchesExactly(request);
    const { segments: path, keys, spellings } = request;
    const { segments } = this;
    // As in Spring, /* covers the root.
    if (path.length === 0 && (this.source === '/*' || this.source === '/*/')) return true;
    let at = 0;
    let resumeAt = -1;
    let resumeIndex = 0;
    for (let index = 0; index < path.length;) {
      const segment = segments[at];
      if (segment === ANY_DEPTH) {
        resumeAt = ++at;
        resumeIndex = index;
        if (at === segments.length) return true;
      } else if (
        typeof segment === 'string'
          ? segment === keys[index] && (!spellings || spellings[index] === this.spellingAt(at))
          : segment?.test(path[index]!, keys[index]!, spellings?.[index])
      ) {
        if (positions) positions[at] = index;
        at++;
        index++;
      } else if (resumeAt < 0) {
        return false;
      } else {
        at = resumeAt;
        index = ++resumeIndex;
      }
    }
    while (segments[at] === ANY_DEPTH) at++;
    // As in Spring, /admin/* covers /admin/.
    if (request.endsInSlash && (segments[at] as Wildcard | undefined)?.source === '*') at++;
    return at === segments.length;
  }

  /** The variables' values in a path that matches. */
  capture(path: RequestPath): Record<string, string> {
    if (path.exact) return this.mindingCase().capture(path.exact);
    const positions: number[] = [];
    const values = Object.create(null) as Record<string, string>;
    this.matches(path, positions);
    this.segments.forEach((segment, at) => {
      if (segment === ANY_DEPTH || typeof segment === 'string' || segment.names.length === 0)
        return;
      const captured = segment.capture(path.segments[positions[at]!]!);
      segment.names.forEach((name, index) => (values[name] = captured[index]!));
    });
    return values;
  }

  private matchesExactly(path: RequestPath): boolean {
    // The caseless test comes first, so that only the few patterns that pass it are compiled again.
    return this.matches({ ...path, exact: undefined }) && this.mindingCase().matches(path.exact!);
  }

  private mindingCase(): Pattern {
    return (this.exact ??= new Pattern(this.source, true));
  }

  private spellingAt(at: number): string {
    this.spellings ??= split(this.caseSensitive ? this.source : foldAscii(this.source));
    return this.spellings[at]!;
  }
}

function split(source: string): string[] {
  if (source.length > MAX_LENGTH)
    throw new Mistake(`the pattern is longer than ${MAX_LENGTH} characters.`);
  if (source[0] !== '/') throw new Mistake(`the pattern ${quote(source)} must start with /.`);
  if (/\p{Cc}|\s$|,\s*\//u.test(source)) {
    throw new Mistake(
      `the pattern ${quote(source)} has a stray space, comma or control character. ` +
        'For several patterns, write a list.',
    );
  }
  const texts: string[] = [];
  let start = 1;
  for (let i = 1; i < source.length; i++) {
    if (source[i] === '{') {
      i = Math.max(i, closingBrace(source, i));
    } else if (source[i] === '/') {
      texts.push(source.slice(start, i));
      start = i + 1;
    }
  }
  return start < source.length ? [...texts, source.slice(start)] : texts;
}

/** Refuses what would compile but never match, since its paths would fall to another rule. */
function compileSegment(text: string, caseSensitive: boolean): Segment {
  if (text === '**') return ANY_DEPTH;
  if (text === '' || text === '.' || text === '..') {
    throw new Mistake('no request has an empty, . or .. segment. Remove it from the pattern.');
  }
  if (/^:\w/.test(text)) {
    throw new Mistake(`${quote(text)} is router syntax. Write a variable as {name}.`);
  }
  if (/^[^{]*\?\w+=/.test(text)) {
    throw new Mistake(
      `rules never see the query, and ? stands for one character. Remove it from ${quote(text)}.`,
    );
  }
  if (/^[^{]*%[\da-f]{2}/i.test(text)) {
    throw new Mistake(`rules see the decoded path. Write ${quote(text)} without percent escapes.`);
  }
  if (/[*?{}\\]/.test(text)) return compileWildcard(text, piecesOf(text), caseSensitive);
  return caseSensitive ? text : foldCase(text);
}
