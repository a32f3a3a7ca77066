import type { Steps } from '../../base/steps.js';
import type { Finding, Mistake, Span } from '../../validation/findings.js';
import type { TreeNode } from './yaml/tree.js';

/** Where a finding about a file's value lies in its text. The path starts at the file's top. */
export type Locate = (finding: Finding) => Steps<Span>;

/** What reading a file gave. */
export interface Parsed {
  /** Nothing if the file is too broken to tell. */
  readonly value: unknown;
  readonly mistakes: readonly Mistake[];
  /** Mistakes that cost one user each, and leave the file in use. */
  readonly lockouts?: readonly Mistake[];
  /** The users whom those mistakes cost, and whom the value leaves out. */
  readonly barred?: readonly string[];
  /** Values that are valid, but may not be read as their writer meant. */
  readonly doubts?: readonly Finding[];
  /** The top-level keys whose values have mistakes. */
  readonly spoiled?: ReadonlySet<string>;
  readonly locate: Locate;
  /** The top node of a YAML file. */
  readonly root?: TreeNode | null;
}

export interface Format {
  parsing(text: string): Steps<Parsed>;
  /** What a message may show of a line. */
  redact(line: string): string;
}

export const START: Span = { start: 0, end: 1 };

/** In a file of users, anything but a name before a colon could be a password. */
export function redactAfterName(line: string): string {
  const [, name = '', rest = ''] = /^(\s*(?:[^\s:${}]+:\s?)?)(.*)$/s.exec(line)!;
  return rest.trim() === '' ? line : `${name}***`;
}
