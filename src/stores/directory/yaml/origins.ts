import { isDue, type Steps } from '../../../base/steps.js';
import { isPlainObject } from '../../../validation/field.js';

/** Equal for equal values, whatever the order of their keys. */
function textOf(value: unknown): string {
  return JSON.stringify(value, (_, member: unknown) =>
    isPlainObject(member) ? Object.entries(member).sort(([a], [b]) => (a < b ? -1 : 1)) : member,
  );
}

/** What an item is about: a rule's path, or the `id` or `name` of an item of data. */
function subjectOf(item: unknown): string | undefined {
  const subject = isPlainObject(item) ? (item.path ?? item.id ?? item.name) : undefined;
  return subject === undefined ? undefined : textOf([subject].flat());
}

/** Whether two maps differ in one key, and have another in common. */
function isRetouched(a: unknown, b: unknown): boolean {
  if (!isPlainObject(a) || !isPlainObject(b)) return false;
  const keys = Object.keys({ ...a, ...b });
  return keys.length > 1 && keys.filter((key) => textOf(a[key]) !== textOf(b[key])).length === 1;
}

/** For each item of a changed list, the index that it had before, or nothing if it is new. */
export function* originsOf(before: unknown[], after: unknown[]): Steps<(number | undefined)[]> {
  const origins = new Array<number | undefined>(after.length);
  const free = new Set(before.keys());
  for (const keyOf of [textOf, subjectOf]) {
    const waiting = new Map<string | undefined, number[]>();
    for (const index of [...free].reverse()) {
      if (isDue()) yield;
      const key = keyOf(before[index]);
      if (key !== undefined) (waiting.get(key) ?? waiting.set(key, []).get(key)!).push(index);
    }
    for (const [index, item] of after.entries()) {
      if (isDue()) yield;
      const origin = (origins[index] ??= waiting.get(keyOf(item))?.pop());
      if (origin !== undefined) free.delete(origin);
    }
  }
  // A rule whose path was edited is known by its place, as long as no item came or went.
  for (const index of before.length === after.length ? free : []) {
    if (isDue()) yield;
    if (isRetouched(before[index], after[index])) origins[index] ??= index;
  }
  return origins;
}
