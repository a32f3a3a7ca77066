import type { Steps } from '../../../base/steps.js';
import { isPlainObject } from '../../../validation/field.js';
import { keysOf } from '../../../validation/records.js';

/** YAML allows a longer key only after a question mark. */
const MAX_IMPLICIT_KEY = 1000;
/** What JSON leaves bare, and YAML or an editor would refuse, hide or take for a line end. */
const UNSAFE = /[\x7f-\xa0\u2028-\u202e\u2066-\u2069\ufeff\ufffd-\uffff]/g;

export function quoted(text: string): string {
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(text).replace(UNSAFE, escape);
}

/** Quoted, unless every YAML reader takes it for the same text. */
function scalar(text: string): string {
  const isPlain =
    /^[a-z][\w.@-]*$/i.test(text) &&
    !/^(?:null|true|false|yes|no|on|off|y|n|e[+-]?\d+)$/i.test(text);
  return isPlain ? text : quoted(text);
}

/** A value on one line. */
export function inline(value: unknown, asJson = false): string {
  const text = asJson ? quoted : scalar;
  if (typeof value === 'string') return text(value);
  if (Array.isArray(value)) return `[${value.map((item) => inline(item, asJson)).join(', ')}]`;
  if (isPlainObject(value)) {
    const pairs = Object.entries(value).map(
      ([key, member]) => `${text(key)}: ${inline(member, asJson)}`,
    );
    return pairs.length === 0 ? '{}' : `{ ${pairs.join(', ')} }`;
  }
  // Spelt in digits, a huge integer would be read back as text.
  const isHuge = Number.isInteger(value) && !Number.isSafeInteger(value);
  return isHuge ? (value as number).toExponential() : String(value);
}

/** The lines of a key and its value. */
export function* entry(key: string, value: unknown, indent: string): Steps<string> {
  const name = scalar(key);
  const head = name.length > MAX_IMPLICIT_KEY ? `? ${name}\n${indent}` : name;
  return `${indent}${head}:${yield* afterColon(value, indent)}\n`;
}

/** A value as it follows the colon of a key at this indent. */
export function* afterColon(value: unknown, indent: string): Steps<string> {
  if (!isBlock(value)) return ` ${inline(value)}`;
  return `\n${(yield* block(value, `${indent}  `)).slice(0, -1)}`;
}

/** The lines of a list's item. */
export function* item(value: unknown, indent: string): Steps<string> {
  const inner = `${indent}  `;
  return `${indent}- ${isBlock(value) ? (yield* block(value, inner)).slice(inner.length) : `${inline(value)}\n`}`;
}

/** The lines of a map or a list. */
export function* block(value: object, indent: string): Steps<string> {
  let lines = '';
  for (const key of keysOf(value)) {
    const member = (value as Record<string, unknown>)[key];
    lines += yield* Array.isArray(value) ? item(member, indent) : entry(key, member, indent);
    yield;
  }
  return lines;
}

function isBlock(value: unknown): value is object {
  return Array.isArray(value)
    ? value.some(isBlock)
    : isPlainObject(value) && keysOf(value).length > 0;
}
