import { isDeepStrictEqual } from 'node:util';
import { isDue, type Steps } from '../base/steps.js';
import { keysOf } from '../validation/records.js';
import type { Version } from './version.js';

/** The names of the listed users whose records differ, or nothing if more than that differs. */
export function* comparingUsers(before: Version, after: Version): Steps<string[] | undefined> {
  if (!before.listing || !after.listing) return undefined;
  if (before === after) return [];
  const { users: old, ...outline } = before.listing;
  const { users: next, ...nextOutline } = after.listing;
  if (!isDeepStrictEqual(outline, nextOutline)) return undefined;
  const names: string[] = [];
  for (const name of keysOf(old ?? {})) {
    if (!isDeepStrictEqual(old![name], next?.[name])) names.push(name);
    if (isDue()) yield;
  }
  for (const name of keysOf(next ?? {})) {
    if (!Object.hasOwn(old ?? {}, name)) names.push(name);
    if (isDue()) yield;
  }
  return names;
}
