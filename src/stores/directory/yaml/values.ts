import { isDue, type Steps } from '../../../base/steps.js';
import { Mistake, type Finding, type KeyPath, type Span } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';
import { keysOf, RecordBuilder } from '../../../validation/records.js';
import { MAX_DEPTH, MAX_MISTAKES, TOO_DEEP } from '../limits.js';
import type { TreeNode } from './tree.js';

const MAX_ALIASED_VALUES = 250_000;
const MAX_ALIASED_CHARS = 100_000_000;
const NO_ITEMS = Object.freeze([]);
const NO_KEYS = Object.freeze({});
const FLAGS = new Map(
  Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }),
);

/** How a scalar is read. Names and expressions are text exactly as written, so 007 stays 007. */
export type Typing = (path: KeyPath) => 'text' | 'flag' | 'data';

interface Anchor {
  readonly value: unknown;
  readonly size: number;
  readonly chars: number;
  readonly isFaulty: boolean;
}

/**
 * Turns YAML nodes into frozen values. The library's own conversion would drop tags silently, rename
 * keys that look like numbers, and search the whole document for each alias and duplicate key.
 */
export class ValueReader {
  readonly mistakes: Mistake[] = [];
  readonly doubts: Finding[] = [];
  /** The top-level keys that have a mistake, or take a value with one through an alias. */
  readonly spoiled = new Set<string>();
  private readonly anchors = new Map<string, Anchor>();
  private readonly total = { size: 0, chars: 0, faults: 0 };
  private readonly aliased = { size: 0, chars: 0 };

  constructor(
    private readonly text: string,
    private readonly typing: Typing,
  ) {}

  *read(node: TreeNode | null | undefined, path: KeyPath): Steps<unknown> {
    if (isDue()) yield;
    if (!node) return null;
    if (node.kind === 'alias') return this.follow(node, path);
    if (path.length > MAX_DEPTH) return this.fail(TOO_DEEP, node, path);
    const { total } = this;
    const { size, chars, faults } = total;
    if (node.tag && node.tag !== 'tag:yaml.org,2002:str') {
      const start = this.text.lastIndexOf('!', node.start - 1);
      const message =
        'YAML takes a leading ! for a tag and drops it. Put the whole value in quotes.';
      this.fail(message, { start, end: start + 1 }, path);
    }
    total.size++;
    total.chars += node.source?.length ?? 0;
    const value =
      node.kind === 'scalar'
        ? this.scalar(node, path)
        : yield* node.kind === 'map' ? this.map(node, path) : this.list(node, path);
    if (node.anchor) {
      this.anchors.set(node.anchor, {
        value,
        size: total.size - size,
        chars: total.chars - chars,
        isFaulty: total.faults > faults,
      });
    }
    return value;
  }

  private follow(node: TreeNode, path: KeyPath): unknown {
    const anchor = this.anchors.get(node.source!);
    if (!anchor) {
      const message =
        'YAML takes a leading * for an alias, and no anchor has this name. Put the value in quotes.';
      return this.fail(message, node, path);
    }
    const { aliased, total } = this;
    if (aliased.size > MAX_ALIASED_VALUES || aliased.chars > MAX_ALIASED_CHARS)
      return this.spoil(path);
    if (anchor.isFaulty) this.spoil(path);
    for (const count of [total, aliased]) {
      count.size += anchor.size;
      count.chars += anchor.chars;
    }
    if (aliased.size <= MAX_ALIASED_VALUES && aliased.chars <= MAX_ALIASED_CHARS)
      return anchor.value;
    const limit =
      aliased.size > MAX_ALIASED_VALUES
        ? `${MAX_ALIASED_VALUES} values`
        : `${MAX_ALIASED_CHARS} characters`;
    return this.fail(`aliases stand for more than ${limit}. Use fewer.`, node, path);
  }

  private scalar(node: TreeNode, path: KeyPath): unknown {
    const { end, value, plain, source = '' } = node;
    const cut =
      plain && path.at(-1) === 'access' && /^\s*#[\p{L}_$]/u.exec(this.text.slice(end, end + 80));
    if (cut && (!cut[0].includes('\n') || value === null)) {
      const start = end + cut[0].indexOf('#');
      const message =
        'YAML takes this # for the start of a comment. Put the whole expression in quotes.';
      this.fail(message, { start, end: start + 1 }, path);
    }
    if (value === null && source === '') return null;
    const typing = this.typing(path);
    if (typing === 'data') return plain && !node.tag ? this.data(source, value, path) : value;
    if (typing === 'flag') return FLAGS.get(source.toLowerCase()) ?? value;
    // A list can hold a role named null. Elsewhere null and ~ mean that there is no value.
    return value === null && typeof path.at(-1) !== 'number' ? null : source;
  }

  private data(source: string, value: unknown, path: KeyPath): unknown {
    const read = typeof value === 'number' ? (longInteger(source, value) ?? value) : value;
    const message = this.doubts.length < MAX_MISTAKES && doubtAbout(source, read, value);
    if (message) this.doubts.push({ severity: 'warning', message, path });
    return read;
  }

  private *list({ items = [] }: TreeNode, path: KeyPath): Steps<object> {
    const values = new Array<unknown>(items.length);
    for (let index = 0; index < items.length; index++)
      values[index] = yield* this.read(items[index], [...path, index]);
    return items.length > 0 ? Object.freeze(values) : NO_ITEMS;
  }

  private *map({ items = [], start, end }: TreeNode, path: KeyPath): Steps<object> {
    if (items.length === 0) return NO_KEYS;
    const own = new RecordBuilder();
    const before = this.total.size;
    const bases: object[] = [];
    for (let at = 0; at < items.length; at += 2) {
      const key = items[at];
      const name = key?.kind === 'scalar' && !key.tag ? key.source : undefined;
      if (!key || name === undefined) {
        this.fail('a key must be plain text. Put it in quotes.', key ?? { start, end }, path);
        yield;
      } else if (name === '<<' && key.plain) {
        // The first of several merged maps wins, so it is entered last.
        for (const base of [yield* this.read(items[at + 1], path)].flat().reverse()) {
          if (typeof base === 'object' && base !== null) bases.push(base);
          else this.fail('<< takes an alias of a map.', key, path);
          if (isDue()) yield;
        }
      } else {
        const inner = [...path, name];
        if (own.has(name))
          this.fail(`the key ${quote(name)} appears twice. Remove one.`, key, inner);
        this.total.chars += name.length;
        own.set(name, yield* this.read(items[at + 1], inner));
      }
    }
    return bases.length > 0
      ? yield* merging([...bases, own.finish()])
      : own.finish(this.total.size - before);
  }

  private fail(message: string, { start, end }: Span, path: KeyPath): null {
    if (this.mistakes.length < MAX_MISTAKES)
      this.mistakes.push(new Mistake(message, { start, end }));
    return this.spoil(path);
  }

  private spoil([key]: KeyPath): null {
    this.total.faults++;
    if (key !== undefined) this.spoiled.add(String(key));
    return null;
  }
}

function* merging(maps: readonly object[]): Steps<object> {
  const merged = new RecordBuilder();
  for (const map of maps) {
    for (const key of keysOf(map)) {
      merged.set(key, (map as Record<string, unknown>)[key]);
      if (isDue()) yield;
    }
  }
  return merged.finish();
}

/** The decimal digits of an integer that a number cannot hold. */
function longInteger(source: string, rounded: number): string | undefined {
  if (Number.isSafeInteger(rounded)) return undefined;
  if (/^[-+]?\d+$/.test(source)) return source.replace(/^\+?(-?)0*/, '$1');
  return /^0[xo]/.test(source) && Number.isFinite(rounded) ? String(BigInt(source)) : undefined;
}

/** @param parsed what YAML makes of the source, and `read` what we make of that */
function doubtAbout(source: string, read: unknown, parsed: unknown): string | undefined {
  if (typeof parsed === 'number' && Math.abs(parsed) < Infinity && String(read) !== source) {
    return `${quote(source)} is read as the number ${String(read)}. Write that, or put it in quotes to keep it as it is.`;
  }
  if (typeof parsed !== 'string' || !/^(?:yes|no|on|off)$/i.test(source)) return undefined;
  const flag = String(FLAGS.get(source.toLowerCase()));
  return `${quote(source)} is read as text here, not as ${flag}. Write ${flag}, or put it in quotes.`;
}
