import { Mistake } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import { parseAddress, type Address } from './address.js';

/** A CIDR block. One address is a block too. */
export interface Block {
  /** The first 32 bits, kept apart so that testing an IPv4 block reads one object. */
  readonly head: number;
  /** The other three words of an IPv6 block. */
  readonly tail: readonly number[] | undefined;
  readonly prefix: number;
}

/** Two addresses and all between them. It is kept whole, since it can take 254 blocks. */
interface Interval {
  readonly first: Words;
  readonly last: Words;
}

export type Range = Block | Interval;

type Words = Address['words'];

export function inRange({ words }: Address, range: Range): boolean {
  if ('first' in range) {
    const { first, last } = range;
    return words.length === first.length && isInOrder(first, words) && isInOrder(words, last);
  }
  const { head, tail, prefix } = range;
  if (!tail) return words.length === 1 && agree(words[0]!, head, prefix);
  return (
    words.length === 4 &&
    agree(words[0]!, head, prefix) &&
    tail.every((word, index) => agree(words[index + 1]!, word, prefix - 32 * (index + 1)))
  );
}

/** Whether two words have the same leading bits. */
function agree(a: number, b: number, bits: number): boolean {
  return bits <= 0 || (a ^ b) >>> Math.max(32 - bits, 0) === 0;
}

function isInOrder(low: Words, high: Words): boolean {
  const at = low.findIndex((word, index) => word !== high[index]);
  return at < 0 || low[at]! >>> 0 < high[at]! >>> 0;
}

/** Reads an address, a CIDR block, or two addresses with a dash between them. */
export function parseRange(text: string): Range {
  const range = text.includes('-') ? parseInterval(text) : parseBlock(text);
  if (range) return range;
  throw new Mistake(
    `${quote(text)} is no address range. Write it in full, as in 192.168.0.0/16, 10.0.0.5-10.0.0.9 or 2001:db8::/32.`,
  );
}

function parseBlock(text: string): Block | undefined {
  const [, base = '', length] = /^([^/%]+)(?:\/(0|[1-9]\d{0,2}))?$/.exec(text) ?? [];
  const words = parseAddress(base)?.words;
  if (!words) return undefined;
  const written = base.includes(':') ? 128 : 32;
  // The prefix length of a mapped block counts the 96 bits before the IPv4 address.
  const prefix = Number(length ?? written) - (written - words.length * 32);
  return prefix >= 0 && prefix <= words.length * 32 ? blockAt(words, prefix) : undefined;
}

function parseInterval(text: string): Interval | undefined {
  const ends = text.split('-', 3);
  if (ends.length !== 2 || text.includes('%')) return undefined;
  const [first, last] = ends.map((end) => parseAddress(end.trim())?.words);
  if (!first || first.length !== last?.length) return undefined;
  if (isInOrder(first, last)) return { first, last };
  throw new Mistake(`${quote(text)} is no address range. Put the lower address first.`);
}

function blockAt(words: Words, prefix: number): Block {
  return { head: words[0]!, tail: words.length > 1 ? words.slice(1) : undefined, prefix };
}

/** The blocks that together hold just the addresses of this range. */
export function blocksOf(range: Range): Block[] {
  if (!('first' in range)) return [range];
  const bits = range.first.length * 32;
  const last = numberOf(range.last);
  const blocks: Block[] = [];
  for (let start = numberOf(range.first); start <= last;) {
    // The largest block that starts here and does not pass the end.
    let size = start === 0n ? 1n << BigInt(bits) : start & -start;
    while (start + size - 1n > last) size >>= 1n;
    const words = range.first.map((_, index) =>
      Number(BigInt.asIntN(32, start >> BigInt(bits - 32 * (index + 1)))),
    );
    blocks.push(blockAt(words, bits + 1 - size.toString(2).length));
    start += size;
  }
  return blocks;
}

function numberOf(words: Words): bigint {
  return words.reduce((sum, word) => (sum << 32n) | BigInt(word >>> 0), 0n);
}
