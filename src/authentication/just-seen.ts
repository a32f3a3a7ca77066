import { keyOfText } from '../base/text-key.js';

const KEEP_MS = 1000;
const MAX_ENTRIES = 2000;
/** The end of a token or a session id is random, and this much of it cannot be guessed. */
const TAIL_LENGTH = 24;
const KEY_LENGTH = 6;

/** A header with a token or a session id, and what it led to. */
export interface Sighting<T> {
  readonly header: string;
  /** Where in the header the secret ends. */
  readonly end: number;
  /** The version of the tenant that accepted it. No two tenants have the same. */
  readonly version: number;
  /** The time from which it has to be judged anew. */
  readonly until: number;
  readonly value: T;
}

/**
 * What a token or a session id has just led to, so that a burst of requests needs one digest. It
 * holds the header itself, but for no longer than the remains of its request may lie in the heap anyway.
 * A password has no place here.
 */
export class JustSeen<T> {
  private readonly byTail = new Map<number, Sighting<T>>();

  get(header: string, end: number, version: number, now: number): T | undefined {
    const seen = this.byTail.get(keyOf(header, end));
    if (seen?.version !== version || seen.end !== end || now >= seen.until) return undefined;
    // Only a caller who knows the tail gets as far as a comparison that could be timed.
    return haveSameTail(seen.header, header, end) && seen.header === header
      ? seen.value
      : undefined;
  }

  add(seen: Sighting<T>): void {
    const { byTail } = this;
    if (byTail.size === 0) setTimeout(() => byTail.clear(), KEEP_MS).unref();
    if (byTail.size < MAX_ENTRIES) byTail.set(keyOf(seen.header, seen.end), seen);
  }
}

function keyOf(header: string, end: number): number {
  return keyOfText(header, Math.max(end - KEY_LENGTH, 0), end);
}

/** In constant time. */
function haveSameTail(a: string, b: string, end: number): boolean {
  let difference = 0;
  for (let i = Math.max(end - TAIL_LENGTH, 0); i < end; i++)
    difference |= a.charCodeAt(i) ^ b.charCodeAt(i);
  return difference === 0;
}
