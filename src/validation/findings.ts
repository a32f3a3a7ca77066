import { didYouMean, printable, shortened, underline } from './messages.js';

export type KeyPath = readonly (string | number)[];

/** A part of a text. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Place {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** The line with carets under it, and no secret in it. */
  readonly excerpt: string;
}

/** Something wrong with a definition or with the options. */
export interface Finding {
  readonly severity: 'error' | 'warning';
  readonly message: string;
  readonly path: KeyPath;
  /** It is about the last key of the path, not about its value. */
  readonly onKey?: boolean;
  /** The value at the path, and the part of it that is meant. */
  readonly text?: string;
  readonly span?: Span;
  /** It could be right in an app that registers the name or holds the key. */
  readonly unregistered?: boolean;
  /** A warning at loading that locks no listed user out. */
  readonly harmless?: boolean;
  /** A stored definition loads with it, and it is reported once. Unless `harmless`, it is an error to `check`. */
  readonly tolerated?: boolean;
  readonly place?: Place;
}

/** A fault in one piece of text. Whoever catches it knows where that text came from. */
export class Mistake extends Error {
  constructor(
    message: string,
    readonly span?: Span,
    readonly unregistered = false,
  ) {
    super(message);
  }
}

/** A name that is neither built in nor registered. One that nearly is counts as a typo. */
export function unknownName(
  kind: string,
  name: string,
  known: Iterable<string>,
  advice: string,
  span?: Span,
): Mistake {
  const suggestion = didYouMean(name, known);
  const message = `unknown ${kind} ${shortened(name)}.${suggestion || ` ${advice}`}`;
  return new Mistake(message, span, !suggestion);
}

/** The mistakes that a parser threw. Any other error is thrown on. */
export function mistakesIn(error: unknown): Mistake[] {
  const all: unknown[] = error instanceof AggregateError ? error.errors : [error];
  if (all.every((each) => each instanceof Mistake)) return all;
  throw error;
}

export function isError(finding: Finding): boolean {
  return finding.severity === 'error';
}

export function formatPath(path: KeyPath): string {
  const steps = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${shortened(key)}`));
  return steps.join('').replace(/^\./, '');
}

/** @param owner stands in for the file where there is none, as in "tenant jim" */
export function formatFinding(finding: Finding, owner: string): string {
  const { place, path, text, span } = finding;
  const where = place
    ? `${printable(place.file)}:${place.line}:${place.column}`
    : [owner, formatPath(path)].filter(Boolean).join(', ');
  const excerpt =
    place?.excerpt ?? (text && span && underline(text, span.start, span.end - span.start));
  const head = `${where}: ${isError(finding) ? '' : 'warning: '}${finding.message}`;
  return excerpt ? `${head}\n${excerpt.replace(/^/gm, '  ')}` : head;
}

/** The first few findings as one message. */
export function formatFindings(findings: readonly Finding[], owner: string): string {
  const shown = findings.slice(0, 10).map((finding) => formatFinding(finding, owner));
  if (findings.length > shown.length) shown.push(`and ${findings.length - shown.length} more`);
  return shown.join('\n');
}
