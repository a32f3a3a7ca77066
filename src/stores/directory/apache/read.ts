import { isUsername } from '../../../accounts/account.js';
import { isDue, type Steps } from '../../../base/steps.js';
import { Mistake, type Span } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';
import { redactAfterName, START, type Format, type Locate, type Parsed } from '../format.js';
import { Excess, MAX_KEYS, MAX_MISTAKES, MAX_VALUES, TOO_MANY_KEYS } from '../limits.js';
import { detached } from '../text.js';

/** A line of the form `name:rest`. */
export interface Line {
  /** Empty if the line has another form, and then the rest is all of it. */
  readonly name: string;
  readonly rest: string;
  /** Counted from 0. */
  readonly index: number;
  readonly span: Span;
}

/** Gives nothing for a blank line or a comment, so that a reader can pause among those too. */
export function* linesOf(text: string): Generator<Line | undefined> {
  for (let start = 0, index = 0; start < text.length; index++) {
    const end = text.indexOf('\n', start) + 1 || text.length;
    const raw = text.slice(start, end);
    const content = raw.trim();
    const colon = content.indexOf(':');
    const from = end - raw.trimStart().length;
    start = end;
    yield content === '' || content.startsWith('#')
      ? undefined
      : {
          name: detached(content.slice(0, Math.max(colon, 0)).trim()),
          rest: detached(content.slice(colon + 1).trim()),
          index,
          span: { start: from, end: from + Math.max(colon, 1) },
        };
  }
}

function note(mistakes: Mistake[], message: string, { span }: Line): void {
  if (mistakes.length < MAX_MISTAKES) mistakes.push(new Mistake(message, span));
}

/** Finds the line of the user that a finding is about. */
function locator(starts: ReadonlyMap<string, number>): Locate {
  return function* ({ path }) {
    yield;
    const name = String(path[0]);
    const start = starts.get(name);
    return start === undefined ? START : { start, end: start + name.length };
  };
}

function refused(message: string, { span }: Line): Parsed {
  return {
    value: undefined,
    mistakes: [new Excess(message, span.start)],
    locate: locator(new Map()),
  };
}

/** Its value is a Map from user name to stored password. A bad line costs only its own user. */
export const HTPASSWD: Format = {
  *parsing(text): Steps<Parsed> {
    const lockouts: Mistake[] = [];
    const value = new Map<string, string>();
    const starts = new Map<string, number>();
    const barred = new Set<string>();
    /** The starts of lines that show no hash. Such a word may be a password, and not a name. */
    const words = new Set<string>();
    for (const line of linesOf(text)) {
      if (isDue()) yield;
      if (!line) continue;
      const name = line.name.normalize();
      // Apache ignores a third field. A {noop} password is not Apache's, and may hold colons.
      const stored = line.rest.startsWith('{noop}')
        ? line.rest
        : line.rest.split(':', 1)[0]!.trim();
      const fault = faultIn(name, stored, value.get(name));
      if (fault) {
        note(lockouts, fault, line);
        // A line without its colon may be meant to replace an earlier one.
        const first = /^[^\s${]*/.exec(line.rest)![0].normalize();
        const hasHash = /^\s*[${]/.test(line.rest.normalize().slice(first.length));
        (name || hasHash ? barred : words).add(name || first);
      } else if (!value.has(name)) {
        value.set(name, stored);
        starts.set(name, line.span.start);
      }
      if (Math.max(value.size, barred.size + words.size) > MAX_KEYS)
        return refused(TOO_MANY_KEYS, line);
    }
    for (const word of words) {
      if (value.has(word)) barred.add(word);
      if (isDue()) yield;
    }
    const names: string[] = [];
    for (const name of barred) {
      if (isUsername(name) && !name.includes('\uFFFD')) names.push(name);
      value.delete(name);
      if (isDue()) yield;
    }
    return { value, mistakes: [], lockouts, barred: names, locate: locator(starts) };
  },
  redact: redactAfterName,
};

function faultIn(name: string, stored: string, earlier: string | undefined): string | undefined {
  if (name === '')
    return 'expected name:hash, so this line lets nobody in. Start a comment with #.';
  if (!isUsername(name))
    return 'this line lets nobody in: a user name has 1 to 256 characters, and no control characters.';
  if (name.includes('\uFFFD') || stored.includes('\uFFFD'))
    return 'this line is not UTF-8, so its user is locked out. Save the file as UTF-8.';
  if (earlier === undefined || earlier === stored) return undefined;
  return `the user ${quote(name)} appears twice with different passwords, and is locked out. Remove one line.`;
}

/** Names are separated by spaces. One that holds a space stands in quotes. */
export function* membersOf(rest: string): Generator<{ name: string; raw: string }> {
  for (const [raw, double, single] of rest.matchAll(/"([^"]*)"|'([^']*)'|\S+/g))
    yield { name: (double ?? single ?? raw).normalize(), raw };
}

/** Whether a member's spelling shows a comment or a list with commas. */
export function isStray(raw: string): boolean {
  return /^#|^[^"'].*,|^,/.test(raw);
}

/** Its value is a Map from user name to groups. */
export const HTGROUP: Format = {
  *parsing(text): Steps<Parsed> {
    const mistakes: Mistake[] = [];
    const value = new Map<string, string[]>();
    let count = 0;
    for (const line of linesOf(text)) {
      if (isDue()) yield;
      if (line?.name === '')
        note(mistakes, 'expected group: name name. Start a comment with #.', line);
      if (!line?.name) continue;
      let hasStray = false;
      for (const { name, raw } of membersOf(line.rest)) {
        hasStray ||= isStray(raw);
        if (value.has(name)) value.get(name)!.push(line.name);
        else value.set(name, [line.name]);
        if (value.size > MAX_KEYS) return refused(TOO_MANY_KEYS, line);
        if (++count > MAX_VALUES)
          return refused(
            `the groups have more than ${MAX_VALUES} members in all. Use a role hierarchy.`,
            line,
          );
        if (isDue()) yield;
      }
      if (!hasStray) continue;
      const advice = 'Separate names with spaces, and give a comment a line of its own.';
      note(
        mistakes,
        `the group ${quote(line.name)} has a comma or a # among its names. ${advice}`,
        line,
      );
    }
    return { value, mistakes, locate: locator(new Map()) };
  },
  redact: (line) => line,
};
