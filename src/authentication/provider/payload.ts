import { isPlainObject } from '../../validation/field.js';
import type { ClaimPath } from './settings.js';

/** The claims of a token, as its provider wrote them. */
export type Payload = Readonly<Record<string, unknown>>;

/** A claim's name may hold dots itself, as a URL does, so that is tried before the path. */
export function claimOf(payload: Payload, path: ClaimPath): unknown {
  if (typeof path === 'string' && Object.hasOwn(payload, path)) return payload[path];
  return (typeof path === 'string' ? path.split('.') : path).reduce<unknown>(memberOf, payload);
}

function memberOf(value: unknown, key: string): unknown {
  const has = typeof value === 'object' && value !== null && Object.hasOwn(value, key);
  return has ? (value as Payload)[key] : undefined;
}

export function nameOf(path: ClaimPath): string {
  return typeof path === 'string' ? path : path.join('.');
}

/** The keys that lead to a claim whose dotted path has a member with a dot in it. */
export function keysOfDotted(value: unknown, path: string): string[] | undefined {
  for (const [key, member] of isPlainObject(value) ? Object.entries(value) : []) {
    if (key === path) return [key];
    const rest = path.startsWith(`${key}.`) && keysOfDotted(member, path.slice(key.length + 1));
    if (rest) return [key, ...rest];
  }
  return undefined;
}

/** The claims of an ID token, and at any depth those of userinfo that it lacks. */
export function withUserinfo(token: Payload, info: Payload): Payload {
  // A verification belongs to the address that it came with.
  const sources = [token, info].filter(({ email }) => email === (token.email ?? info.email));
  const verified = sources.map((each) => each.email_verified).find((each) => each !== undefined);
  return { ...filled(token, info), email_verified: verified };
}

function filled(own: Payload, more: Payload): Payload {
  const entries = Object.entries(own).map(([key, value]): [string, unknown] => {
    const other = memberOf(more, key);
    return [
      key,
      isPlainObject(value) && isPlainObject(other) ? filled(value, other) : (value ?? other),
    ];
  });
  return { ...more, ...Object.fromEntries(entries) };
}
