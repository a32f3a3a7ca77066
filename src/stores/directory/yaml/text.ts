import { commentStart, lineStart } from '../comments.js';
import type { TreeNode as Node } from './tree.js';

function withLineEnd(text: string): string {
  return text === '' || text.endsWith('\n') ? text : `${text}\n`;
}

/** A YAML text, the places of its nodes, and the splices to make in it. They must not overlap. */
export class YamlText {
  private readonly splices: [start: number, end: number, text: string][] = [];
  readonly text: string;

  constructor(private readonly original: string) {
    this.text = withLineEnd(original);
  }

  /** The text with its splices made, or a part of it that holds them all. */
  result(from = 0, to?: number): string {
    if (this.splices.length === 0 && to === undefined) return this.original;
    let [result, at] = ['', from];
    for (const [start, end, text] of this.splices.sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
      result += this.text.slice(at, start) + text;
      at = Math.max(at, end);
    }
    return result + this.text.slice(at, to);
  }

  replace(start: number, end: number, text: string): void {
    this.splices.push([start, end, text]);
  }

  /** Where a node's own text ends, before any comment. An empty value ends with its key's colon. */
  endOf(node: Node | null, key?: Node): number {
    if (!node || node.end <= node.start) return key ? this.colonAfter(key) : node!.end;
    if (node.items?.length && !this.isFlow(node)) {
      const last = node.items.at(-1) ?? null;
      if (node.kind === 'map') return this.endOf(last, node.items.at(-2)!);
      if (last) return this.endOf(last);
    }
    return node.start + this.text.slice(node.start, node.end).trimEnd().length;
  }

  colonAfter(key: Node): number {
    return key.end + (/^\s*:/.exec(this.text.slice(key.end, key.end + 200))?.[0].length ?? 0);
  }

  isFlow(node: Node): boolean {
    return node.items !== undefined && '{['.includes(this.text[node.start]!);
  }

  insert(at: number, text: string): void {
    this.splices.push([at, at, text]);
  }

  /**
   * The lines of a key or a list's item, with its comments: those right above, and those indented under it.
   * @param start where its key or dash is
   */
  linesOf(start: number, end: number, name?: string): [from: number, to: number] {
    const inner = new RegExp(`[ \\n]*?(?<=\\n)${this.indentOf(start)} +#.*\\n`, 'y');
    let to = (inner.lastIndex = this.lineEnd(end));
    while (inner.test(this.text)) to = inner.lastIndex;
    return [commentStart(this.text, start, name), to];
  }

  /** Where the document ends. */
  get end(): number {
    return /^\.\.\.\s/m.exec(this.text)?.index ?? this.text.length;
  }

  startsLine(node: Node): boolean {
    return this.text.slice(lineStart(this.text, node.start), node.start).trim() === '';
  }

  /** The indent of the key or dash here. The question mark before a long key is part of the key. */
  indentOf(index: number): string {
    return ' '.repeat(
      this.text.slice(lineStart(this.text, index), index).replace(/\? +$/, '').length,
    );
  }

  lineEnd(index: number): number {
    return this.text.indexOf('\n', index) + 1;
  }
}
