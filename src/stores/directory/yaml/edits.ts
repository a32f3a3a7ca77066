import { isDue, type Steps } from '../../../base/steps.js';
import { isPlainObject } from '../../../validation/field.js';
import { keysOf } from '../../../validation/records.js';
import { isSameData } from '../../../validation/same-data.js';
import { commentStart } from '../comments.js';
import { originsOf } from './origins.js';
import { afterColon, block, entry, inline, item, quoted } from './spelling.js';
import { YamlText } from './text.js';
import type { TreeNode as Node } from './tree.js';

type Values = Record<string, unknown>;

interface Pair {
  readonly name: string;
  readonly key: Node;
  readonly value: Node | null;
}

/**
 * Changes a file that reads as `before` so that it reads as `after`. It splices the text, so whatever
 * is unchanged keeps its spelling and comments. Anchors can defeat it: read the result back.
 */
export function* editYaml(
  text: string,
  root: Node | null,
  before: Values,
  after: Values,
): Steps<string> {
  const editor = new Editor(text, root);
  if (root?.kind === 'map') {
    yield* editor.map(root, before, after);
  } else {
    // The document is empty, or says so with ~ or null.
    if (root && root.end > root.start) editor.replace(root.start, root.end, '');
    editor.insert(editor.end, yield* block(after, ''));
  }
  return editor.result();
}

class Editor extends YamlText {
  constructor(
    text: string,
    private readonly root: Node | null,
  ) {
    super(text);
  }

  *map(node: Node, before: Values, after: Values, inFlow = false): Steps<void> {
    const isFlow = inFlow || this.isFlow(node);
    const pairs = pairsOf(node);
    const isKept = ({ name }: Pair): boolean =>
      Object.hasOwn(after, name) || !Object.hasOwn(before, name);
    const lastKept = pairs.findLastIndex(isKept);
    const own = new Set<string>();
    for (const [index, pair] of pairs.entries()) {
      if (isDue()) yield;
      const { name, key, value } = pair;
      own.add(name);
      if (isKept(pair)) {
        if (!(yield* isSameData(before[name], after[name])))
          yield* this.member(pair, before[name], after[name], isFlow);
      } else if (!isFlow)
        this.replace(...this.linesOf(key.start, this.endOf(value, key), name), '');
      else if (index < lastKept) this.replace(key.start, pairs[index + 1]!.key.start, '');
    }
    if (isFlow && lastKept < pairs.length - 1) {
      const [kept, last] = [pairs[lastKept], pairs.at(-1)!];
      const end = kept ? this.endOf(last.value, last.key) : node.end - 1;
      this.replace(kept ? this.endOf(kept.value, kept.key) : node.start + 1, end, '');
    }

    const added: string[] = [];
    const indent = isFlow ? '' : this.indentOf(pairs[0]!.key.start);
    for (const name of keysOf(after)) {
      if (isDue()) yield;
      // A key that is not the map's own may come from a merge.
      if (
        own.has(name) ||
        (Object.hasOwn(before, name) && (yield* isSameData(before[name], after[name])))
      )
        continue;
      added.push(
        isFlow
          ? `${quoted(name)}: ${inline(after[name], true)}`
          : yield* entry(name, after[name], indent),
      );
    }
    if (added.length === 0) return;
    if (isFlow) this.insert(node.start + 1, added.join(', ') + (lastKept < 0 ? '' : ','));
    else if (node === this.root) this.insert(this.end, added.join(''));
    else if (this.startsLine(pairs[0]!.key))
      this.insert(commentStart(this.text, pairs[0]!.key.start), added.join(''));
    else this.insert(this.lineEnd(this.endOf(node)), added.join(''));
  }

  private *member(
    { key, value }: Pair,
    before: unknown,
    after: unknown,
    inFlow: boolean,
  ): Steps<void> {
    if (value && (yield* this.within(value, before, after, inFlow))) return;
    const end = this.endOf(value, key);
    const colon = this.colonAfter(key);
    if (!value || value.end <= value.start) {
      this.replace(colon, end, `${colon === key.end ? ':' : ''} ${inline(after, inFlow)}`);
    } else if (inFlow || typeof after === 'string' || this.isFlow(value)) {
      const isBlock = value.items !== undefined && !this.isFlow(value);
      if (isBlock) this.replace(colon, end, ` ${inline(after)}`);
      else this.replace(value.start, end, this.like(value, after, inFlow));
    } else {
      this.replace(colon, end, yield* afterColon(after, this.indentOf(key.start)));
    }
  }

  /** Edits inside a map or a list, or gives false if it has to be replaced whole. */
  private *within(node: Node, before: unknown, after: unknown, inFlow: boolean): Steps<boolean> {
    const isFlow = this.isFlow(node);
    if (node.kind === 'map' && isPlainObject(before) && isPlainObject(after)) {
      // A block cannot be empty, and the key beside a list's dash cannot go with its line.
      const first = node.items![0]!;
      const canStay =
        isFlow ||
        (this.startsLine(first) ? keysOf(after).length > 0 : Object.hasOwn(after, first.source!));
      if (canStay) yield* this.map(node, before, after, inFlow);
      return canStay;
    }
    if (node.kind !== 'list' || isFlow || !Array.isArray(before) || !Array.isArray(after))
      return false;
    if (after.length === 0 || node.items!.includes(null) || !this.startsLine(node)) return false;
    yield* this.list(node.items as Node[], before, after);
    return true;
  }

  /** Puts the list together again from the lines of its items, so that each takes its comments along. */
  private *list(items: readonly Node[], before: unknown[], after: unknown[]): Steps<void> {
    const indent = this.indentOf(this.dashOf(items[0]!));
    const lines: [from: number, to: number][] = [];
    for (const node of items) {
      if (isDue()) yield;
      lines.push(this.linesOf(this.dashOf(node), this.endOf(node)));
    }
    const origins = yield* originsOf(before, after);
    const kept = new Set(origins);
    // Blank lines, and comments that are about no one item, stay before the next item that is kept.
    const gaps = new Map<number, string>();
    let gap = '';
    for (const [index, [from]] of lines.entries()) {
      const between = this.text.slice(lines[index - 1]?.[1] ?? from, from);
      if (between.includes('#') || (kept.has(index) && gap === '')) gap += between;
      if (!kept.has(index)) continue;
      gaps.set(index, gap);
      gap = '';
    }
    let text = '';
    for (const [index, now] of after.entries()) {
      if (isDue()) yield;
      const origin = origins[index];
      if (origin === undefined) {
        text += yield* item(now, indent);
        continue;
      }
      const editor = new Editor(this.text, this.root);
      yield* editor.item(items[origin]!, before[origin], now, indent);
      text += gaps.get(origin)! + editor.result(...lines[origin]!);
    }
    this.replace(lines[0]![0], lines.at(-1)![1], text + gap);
  }

  private *item(node: Node, before: unknown, after: unknown, indent: string): Steps<void> {
    if ((yield* isSameData(before, after)) || (yield* this.within(node, before, after, false)))
      return;
    const text = (yield* item(after, indent)).slice(indent.length, -1);
    this.replace(this.dashOf(node), this.endOf(node), text);
  }

  private dashOf(node: Node): number {
    return this.text.lastIndexOf('-', node.start - 1);
  }

  /** A value on one line, in single quotes if the old one had them. */
  private like(old: Node, value: unknown, inFlow: boolean): string {
    const isSingle =
      this.text[old.start] === "'" && typeof value === 'string' && /^[ -&(-~]*$/.test(value);
    return isSingle ? `'${value}'` : inline(value, inFlow);
  }
}

function pairsOf({ items = [] }: Node): Pair[] {
  const pairs: Pair[] = [];
  for (let index = 0; index < items.length; index += 2)
    pairs.push({
      name: items[index]!.source!,
      key: items[index]!,
      value: items[index + 1] ?? null,
    });
  return pairs;
}
