import { isDue, type Steps } from '../base/steps.js';
import { isPlainObject } from '../validation/field.js';
import { keysOf, RecordBuilder } from '../validation/records.js';

const MAX_DEPTH = 64;
/** Up to this many users are copied before the caller gets to run again. */
const USERS_AT_ONCE = 1000;

/** What JSON would make of a value, frozen. What it would spoil stays, for the check to refuse. */
export function copyOf(given: unknown, parents: unknown[] = []): unknown {
  if (typeof given === 'bigint') return String(given);
  if (typeof given !== 'object' || given === null) return Object.is(given, -0) ? 0 : given;
  if (parents.length > MAX_DEPTH || parents.includes(given)) return given;
  const { toJSON } = given as { toJSON?: () => unknown };
  const value = typeof toJSON === 'function' ? toJSON.call(given) : given;
  const isList = Array.isArray(value);
  if (!isList && Object.prototype.toString.call(value) !== '[object Object]') return value;
  parents.push(given);
  const copy = isList
    ? Array.from(value, (item) => copyOf(item ?? null, parents))
    : Object.fromEntries(
        Object.entries(value as object)
          .filter(([, member]) => member !== undefined)
          .map(([key, member]) => [key, copyOf(member, parents)]),
      );
  parents.pop();
  return Object.freeze(copy);
}

/** A copy of a definition, with its user names in NFC. */
export function* copyingTenant(given: unknown): Steps<unknown> {
  const { users, ...rest } = (isPlainObject(given) ? given : (copyOf(given) ?? {})) as Record<
    string,
    unknown
  >;
  if (!isPlainObject(users)) return copyOf(given);
  const own = copyOf(rest) as object;
  const copies = new RecordBuilder();
  for (const [index, name] of keysOf(users).entries()) {
    if (index > USERS_AT_ONCE && isDue()) yield;
    // Two forms of one name both stay, for the check to refuse.
    const normal = name.normalize();
    const key = Object.hasOwn(users, normal) || copies.has(normal) ? name : normal;
    if (users[name] !== undefined) copies.set(key, copyOf(users[name]));
  }
  return Object.freeze({ ...own, users: copies.finish() });
}
