import type { Steps } from '../../base/steps.js';
import { Mistake } from '../../validation/findings.js';

export const MAX_DEPTH = 32;
/** Keys and values of a YAML file, or names in htgroup. */
export const MAX_VALUES = 1_500_000;
/** Keys of one map, and so users of one file. A larger hash table takes too long to grow. */
export const MAX_KEYS = 300_000;
export const MAX_LINES_OF_VALUE = 200_000;
/** Of one kind, in one file. */
export const MAX_MISTAKES = 1000;

export const TOO_DEEP = `this nests deeper than ${MAX_DEPTH} levels. Flatten it.`;
export const TOO_MANY_VALUES = `the file has more than ${MAX_VALUES} keys and values. Keep this much in a database store.`;
export const TOO_MANY_KEYS = `there are more than ${MAX_KEYS} users, or keys in one map. Keep this many in a database store.`;

/** A file that is past a limit. Nothing of it is used. */
export class Excess extends Mistake {
  constructor(message: string, at: number) {
    super(message, { start: at, end: at + 1 });
  }
}

const CHARS_PER_STEP = 20_000;
/** Levels from here on stand for brackets, and those below for indentation. */
const FLOW = 1000;

/**
 * Throws if the punctuation alone shows that YAML is past a limit. Parsing that far would overflow a
 * heap of 128 MB. Odd files may hide values from this count, so the parser counts too.
 */
export function* scanningYaml(text: string): Steps<void> {
  if (text.length < 2 * MAX_KEYS) return;
  const keys: number[] = [];
  let [values, brackets, lineStart, indent, pauseAt] = [0, 0, 0, -1, 0];
  // Whether a bracket or a quote here would open something, as it does not within plain text.
  let atStart = true;
  let textBelow = Infinity;
  for (let i = 0; i < text.length; i++) {
    if (i >= pauseAt) {
      pauseAt = i + CHARS_PER_STEP;
      yield;
    }
    const char = text[i]!;
    if (char === '\n') [lineStart, indent, atStart] = [i + 1, -1, true];
    if (char <= ' ') continue;
    if (indent < 0 && (indent = i - lineStart) <= textBelow) textBelow = Infinity;
    const standsAlone = (text[i + 1] ?? ' ') <= ' ';
    if (indent > textBelow || (char === '#' && (text[i - 1] ?? ' ') <= ' ')) {
      i = endOf(text, '\n', i) - 1;
    } else if (atStart && (char === '"' || char === "'")) {
      do i = endOf(text, char, i + 1);
      while (text[i - 1] === '\\' && char === '"' && i < text.length);
    } else if (atStart && (char === '|' || char === '>')) {
      textBelow = indent;
    } else if (atStart && (char === '[' || char === '{')) {
      keys[FLOW + Math.min(++brackets, FLOW)] = 0;
    } else if (brackets > 0 && (char === ']' || char === '}')) {
      brackets--;
    } else if (brackets > 0 && char === ',') {
      values++;
      atStart = true;
    } else if (char === '-' && atStart && standsAlone) {
      values++;
      keys.length = Math.min(keys.length, indent++ + 1);
    } else if (char === ':' && (standsAlone || (brackets > 0 && text[i - 1] === '"'))) {
      const level = brackets > 0 ? FLOW + Math.min(brackets, FLOW) : Math.min(indent, FLOW);
      keys.length = level + 1;
      if ((keys[level] = (keys[level] ?? 0) + 1) > MAX_KEYS) throw new Excess(TOO_MANY_KEYS, i);
      values += brackets > 0 ? 1 : 2;
      atStart = true;
    } else {
      atStart = false;
    }
    if (values > MAX_VALUES) throw new Excess(TOO_MANY_VALUES, i);
  }
}

function endOf(text: string, char: string, from: number): number {
  const index = text.indexOf(char, from);
  return index < 0 ? text.length : index;
}
