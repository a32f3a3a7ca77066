import { isCredentialStore } from '../accounts/users.js';
import { isDue, type Steps } from '../base/steps.js';
import { isPlainObject } from '../validation/field.js';
import { isBuiltHere, keysOf } from '../validation/records.js';

/**
 * All keys and values of a definition in a row. A store may change an object in place, or make an
 * equal one for each call, so only the content can show that nothing has changed.
 */
export type Snapshot = readonly unknown[];

const MAX_LENGTH = 3_000_000;
const MAX_DEPTH = 40;
const [LIST, RECORD, USER_STORE] = [Symbol('list'), Symbol('record'), Symbol('user store')];

/** Gives nothing where the definition is too large, or holds more than plain data. */
export function* takingSnapshot(definition: unknown): Steps<Snapshot | undefined> {
  const row: unknown[] = [];
  const isWhole = yield* walking(definition, (value) => row.push(value) <= MAX_LENGTH, 0);
  // An array that grew by push keeps spare room, which slice gives back.
  return isWhole ? row.slice() : undefined;
}

export function* matchingSnapshot(definition: unknown, snapshot: Snapshot): Steps<boolean> {
  let at = 0;
  const isSame = yield* walking(definition, (value) => Object.is(value, snapshot[at++]), 0);
  return isSame && at === snapshot.length;
}

function* walking(
  value: unknown,
  visit: (value: unknown) => boolean,
  depth: number,
): Steps<boolean> {
  if (typeof value !== 'object' || value === null || isBuiltHere(value)) return visit(value);
  if (depth > MAX_DEPTH) return false;
  const keys = isPlainObject(value) ? keysOf(value) : undefined;
  if (!keys && !Array.isArray(value)) return false;
  const { length } = keys ?? (value as unknown[]);
  if (!visit(keys ? RECORD : LIST) || !visit(length)) return false;
  for (let index = 0; index < length; index++) {
    const key = keys ? keys[index]! : index;
    let member = (value as Record<string | number, unknown>)[key];
    if (depth === 0 && key === 'users' && isCredentialStore(member)) member = USER_STORE;
    if (keys && !visit(key)) return false;
    if (!(typeof member === 'object' ? yield* walking(member, visit, depth + 1) : visit(member)))
      return false;
    if (isDue()) yield;
  }
  return true;
}
