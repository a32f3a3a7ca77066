import { declaration } from '../base/members.js';
import type { BinaryOperator } from './tree.js';

/**
 * Ends an evaluation with "deny", whatever operators surround the place. It is no Error, because
 * anonymous callers cause it routinely and a stack trace is dear. It never quotes a value.
 */
export class Undecidable {
  constructor(readonly reason: string) {}
}

/**
 * A comparison of two types, such as '7' with 7, which is neither true nor false. It denies too,
 * unless the other side of an "and" or an "or" settles the answer.
 */
export class Mismatch extends Undecidable {}

export function deny(reason: string): never {
  // eslint-disable-next-line @typescript-eslint/only-throw-error -- see Undecidable
  throw new Undecidable(reason);
}

export const FORBIDDEN_NAMES = new Set(['constructor', 'prototype', '__proto__']);

export function asBoolean(value: unknown): boolean {
  return typeof value === 'boolean' ? value : deny('an operand is not true or false');
}

export function asString(value: unknown): string {
  return typeof value === 'string' ? value : deny('an operand is not a string');
}

export function asNumber(value: unknown): number {
  return typeof value === 'number' && !Number.isNaN(value)
    ? value
    : deny('an operand is not a number');
}

/** Reads data: an own property, a getter that a class declares, a Map entry or an element. */
export function readMember(target: unknown, key: unknown): unknown {
  if (target === null) deny('it reads a property of null');
  let value: unknown;
  if (target instanceof Map) {
    value = target.get(key);
  } else if (typeof target === 'string' || Array.isArray(target)) {
    if (typeof key === 'number') value = target[key];
  } else if (typeof target === 'object' && (typeof key === 'string' || typeof key === 'number')) {
    if (isData(target, String(key))) value = (target as Record<string, unknown>)[key];
  }
  return value === undefined || typeof value === 'function'
    ? deny('the property is missing')
    : value;
}

function isData(target: object, key: string): boolean {
  if (FORBIDDEN_NAMES.has(key)) return false;
  return Object.hasOwn(target, key) || declaration(target, key)?.get !== undefined;
}

function isNumeric(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

const LONG_INTEGER = /^-?[1-9]\d{15,}$/;

/** Settings and attributes keep an integer that a number would round as its digits. */
function widened(value: unknown): unknown {
  const isLong = typeof value === 'string' && value.length > 15 && LONG_INTEGER.test(value);
  return isLong && !Number.isSafeInteger(Number(value)) ? BigInt(value) : value;
}

function areNumeric(a: unknown, b: unknown): boolean {
  return isNumeric(widened(a)) && isNumeric(widened(b));
}

/** The types in which a database or a parser may give one and the same value. */
function typeOf(value: unknown): string | undefined {
  if (typeof value === 'string') return 'text';
  if (typeof value === 'boolean') return 'a flag';
  if (isNumeric(value)) return 'a number';
  if (value instanceof Date) return 'a date';
  return value instanceof Uint8Array ? 'bytes' : undefined;
}

type Likeness = boolean | Mismatch;

function mismatchOf(a: unknown, b: unknown): Mismatch | false {
  const [left, right] = [typeOf(a), typeOf(b)];
  if (!left || !right || left === right) return false;
  return new Mismatch(`it compares ${left} with ${right}`);
}

function likeness(a: unknown, b: unknown): Likeness {
  if (a === b) return true;
  if (typeof a === 'string' && typeof b === 'string') return false;
  if (areNumeric(a, b) || (a instanceof Date && b instanceof Date)) return compare(a, b) === 0;
  if (!Array.isArray(a) || !Array.isArray(b)) return mismatchOf(a, b);
  return a.length === b.length && across(a, false, (item, index) => likeness(item, b[index]));
}

/** @param decisive the answer for one item that settles the list, whatever the others' types */
function across(
  items: readonly unknown[],
  decisive: boolean,
  test: (item: unknown, index: number) => Likeness,
): Likeness {
  let result: Likeness = !decisive;
  for (let index = 0; index < items.length; index++) {
    const answer = test(items[index], index);
    if (answer === decisive) return decisive;
    if (typeof answer !== 'boolean') result = answer;
  }
  return result;
}

function decided(answer: Likeness): boolean {
  if (typeof answer === 'boolean') return answer;
  // eslint-disable-next-line @typescript-eslint/only-throw-error -- see Undecidable
  throw answer;
}

function equal(a: unknown, b: unknown): boolean {
  return decided(likeness(a, b));
}

function compare(a: unknown, b: unknown): number {
  if (a instanceof Date && b instanceof Date) return compare(a.getTime(), b.getTime());
  if (areNumeric(a, b)) [a, b] = [widened(a), widened(b)];
  if ((isNumeric(a) && isNumeric(b)) || (typeof a === 'string' && typeof b === 'string')) {
    if (a < b) return -1;
    if (a > b) return 1;
    if (a >= b) return 0;
  }
  return deny('these values have no order');
}

export function signed(operand: unknown, factor: number): number | bigint {
  const value = widened(operand);
  return typeof value === 'bigint' ? BigInt(factor) * value : factor * asNumber(value);
}

/** Integers stay exact. A fraction beside a bigint denies, since the sum would lose digits. */
function sum(a: unknown, b: unknown): number | bigint {
  if (typeof a !== 'bigint' && typeof b !== 'bigint') {
    const total = asNumber(a) + asNumber(b);
    if (Number.isSafeInteger(total) || !Number.isSafeInteger(a) || !Number.isSafeInteger(b))
      return total;
  }
  const total = asInteger(a) + asInteger(b);
  return Number.isSafeInteger(Number(total)) ? Number(total) : total;
}

function asInteger(value: unknown): bigint {
  if (typeof value === 'bigint') return value;
  return Number.isInteger(value) ? BigInt(value as number) : deny('an operand is not an integer');
}

function add(a: unknown, b: unknown): unknown {
  if (typeof a !== 'string' && typeof b !== 'string') return sum(a, b);
  if (typeof a !== typeof b && areNumeric(a, b)) return sum(widened(a), widened(b));
  const [left, right] = [a, b].map((part) =>
    isNumeric(part) || typeof part === 'boolean' ? String(part) : asString(part),
  );
  return left! + right!;
}

export const OPERATORS: Record<
  Exclude<BinaryOperator, 'matches'>,
  (a: unknown, b: unknown) => unknown
> = {
  '==': equal,
  '!=': (a, b) => !equal(a, b),
  '<': (a, b) => compare(a, b) < 0,
  '<=': (a, b) => compare(a, b) <= 0,
  '>': (a, b) => compare(a, b) > 0,
  '>=': (a, b) => compare(a, b) >= 0,
  '+': add,
  '-': (a, b) => sum(widened(a), signed(b, -1)),
};

function asList(value: unknown): readonly unknown[] {
  if (value instanceof Set) return [...(value as Set<unknown>)];
  return Array.isArray(value) ? value : deny('an operand is not a list');
}

type Method = (target: unknown, argument: unknown) => unknown;

/** A method's parameters after the target are the arguments that an expression must give it. */
export const METHODS = new Map<string, Method>(
  Object.entries({
    equals: (target, other) => asString(target) === other || decided(mismatchOf(target, other)),
    equalsIgnoreCase: (target, other) =>
      asString(target).toLowerCase() === (other === null ? null : asString(other).toLowerCase()),
    startsWith: (target, part) => asString(target).startsWith(asString(part)),
    endsWith: (target, part) => asString(target).endsWith(asString(part)),
    contains: (target, part) =>
      typeof target === 'string'
        ? target.includes(asString(part))
        : decided(across(asList(target), true, (item) => likeness(item, part))),
    toLowerCase: (target) => asString(target).toLowerCase(),
    toUpperCase: (target) => asString(target).toUpperCase(),
    isEmpty: (target) => (typeof target === 'string' ? target : asList(target)).length === 0,
    length: (target) => asString(target).length,
    size: (target) => asList(target).length,
  } satisfies Record<string, Method>),
);
