import { hash } from 'node:crypto';
import type { Tenant } from '../../base/tenant.js';
import { isPlainObject } from '../../validation/field.js';

type Settings = Tenant['settings'];

/** The tenant's settings on which an app's strategy let someone in. It is stored with their session. */
export interface Terms {
  /** Those that the strategy read. With none, what it relies on is unknown, and all count. */
  readonly keys: readonly string[];
  readonly digest: string;
}

/** A review asks once for each session, and settings may be large. */
const digests = new WeakMap<Settings, Map<string, string>>();

export function termsOf(settings: Settings, keys: readonly string[]): Terms {
  const known = digests.get(settings) ?? new Map<string, string>();
  const name = JSON.stringify(keys);
  if (!known.has(name)) {
    const values = keys.length === 0 ? settings : keys.map((key) => settings[key]);
    known.set(name, hash('sha256', JSON.stringify(values, inKeyOrder), 'base64url'));
    digests.set(settings, known);
  }
  return { keys, digest: known.get(name)! };
}

export function stillApply({ keys, digest }: Terms, settings: Settings): boolean {
  return termsOf(settings, keys).digest === digest;
}

/** A copy of the settings that adds each key that is read to `read`. */
export function notingKeys(settings: Settings, read: Set<string>): Settings {
  const copy = {};
  for (const [key, value] of Object.entries(settings))
    Object.defineProperty(copy, key, { enumerable: true, get: () => (read.add(key), value) });
  return Object.freeze(copy);
}

/** A database may give the keys of an object in any order. */
function inKeyOrder(_key: string, value: unknown): unknown {
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}
