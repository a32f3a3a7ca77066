import { isDue, type Steps } from '../base/steps.js';
import { isPlainObject } from './field.js';
import { keysOf } from './records.js';

/** Deep equality of lists, Maps and records, in steps, since a tenant's may be large. */
export function* isSameData(a: unknown, b: unknown): Steps<boolean> {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  const areRecords = isPlainObject(a) && isPlainObject(b);
  if (!areRecords && Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  if (a instanceof Date) return a.getTime() === (b as Date).getTime();
  const [first, second] = [viewOf(a), viewOf(b)];
  if (first.size !== second.size) return false;
  for (const key of first.keys()) {
    if (isDue()) yield;
    if (!second.has(key) || !(yield* isSameData(first.get(key), second.get(key)))) return false;
  }
  return true;
}

interface View {
  readonly size: number;
  keys(): Iterable<unknown>;
  has(key: unknown): boolean;
  get(key: unknown): unknown;
}

function viewOf(value: object): View {
  if (value instanceof Map) return value;
  const keys = Array.isArray(value) ? value : keysOf(value);
  return {
    size: keys.length,
    keys: () => (keys === value ? keys.keys() : keys),
    has: (key) => Object.hasOwn(value, key as string),
    get: (key) => (value as Record<string, unknown>)[key as string],
  };
}
