import { Composer, CST, isAlias, isPair, isScalar, isCollection, isMap, Lexer, Parser } from 'yaml';
import type { Steps } from '../../../base/steps.js';
import { MAX_RULES, TOO_MANY_RULES } from '../../../rules/rule.js';
import type { Mistake } from '../../../validation/findings.js';
import * as limits from '../limits.js';
import { Excess } from '../limits.js';
import { detached } from '../text.js';
import { countingLines, lexemesOf, LONG_SCALAR, unquoting } from './lexemes.js';
import { syntaxMistakes, type SyntaxFault } from './syntax.js';

/** A YAML node, in a tenth of the room that the library's own take with their tokens. */
export interface TreeNode {
  readonly kind: 'map' | 'list' | 'scalar' | 'alias';
  readonly start: number;
  readonly end: number;
  /** A map's are key, value, key, value and so on. */
  readonly items?: readonly (TreeNode | null)[];
  /** A scalar as text, or the name in an alias. */
  readonly source?: string;
  readonly value?: unknown;
  /** Whether a scalar has no quotes. */
  readonly plain?: boolean;
  anchor?: string;
  tag?: string;
}

export interface Tree {
  readonly root: TreeNode | null;
  readonly mistakes: readonly Mistake[];
  /** How many nodes it has. */
  readonly size: number;
}

type Collection = CST.BlockMap | CST.BlockSequence | CST.FlowCollection;

const LEXEMES_PER_STEP = 400;
/** A text of this length is parsed in one step. */
const SHORT_TEXT = 2048;
const MAX_FAULTS = 100;
/** Open tokens. Merge keys add to these and not to the depth of the value. */
const MAX_OPEN = 4 * limits.MAX_DEPTH;
/** Valid YAML never has this many tokens between two values. */
const MAX_LOOSE_TOKENS = 200;
const OPTIONS = {
  uniqueKeys: false,
  schema: 'core',
  logLevel: 'error',
  keepSourceTokens: true,
} as const;

/**
 * Parses YAML in steps and in little memory.
 * @param hasRules whether the top-level key `rules` is a tenant's, and limited
 */
export function* readTree(text: string, hasRules = false): Steps<Tree> {
  const builder = new TreeBuilder(hasRules);
  try {
    yield* limits.scanningYaml(text);
    const root = yield* builder.read(text);
    const { faults, size } = builder;
    return { root, mistakes: faults.length > 0 ? syntaxMistakes(text, faults) : [], size };
  } catch (error) {
    if (error instanceof Excess) return { root: null, mistakes: [error], size: builder.size };
    throw error;
  }
}

/**
 * The library's parser keeps every token until the document ends, and then composes all at once. This
 * takes the finished items out of its open collections as it goes, and composes them in batches.
 */
class TreeBuilder {
  readonly faults: SyntaxFault[] = [];
  size = 0;
  private readonly parser = new Parser();
  /** For each collection that has had items taken out: where it starts, and those items. */
  private readonly taken = new Map<CST.Token, { start: number; items: (TreeNode | null)[] }>();
  private readonly longTexts = new Map<number, string>();
  private readonly directives: CST.Token[] = [];

  constructor(private readonly hasRules: boolean) {}

  *read(text: string): Steps<TreeNode | null> {
    const { parser, faults } = this;
    const finished: CST.Token[] = [];
    let count = 0;
    let isScalar = false;
    const isShort = text.length <= SHORT_TEXT;
    for (let lexeme of isShort ? new Lexer().lex(text) : lexemesOf(text)) {
      if (lexeme === undefined) {
        yield;
        continue;
      }
      if (lexeme.length > LONG_SCALAR) lexeme = yield* this.long(lexeme, isScalar);
      isScalar = !isScalar && lexeme === CST.SCALAR;
      for (const token of parser.next(lexeme)) {
        finished.push(token);
        if (token.type === 'directive') this.directives.push(token);
      }
      if (parser.stack.length > MAX_OPEN) throw new Excess(limits.TOO_DEEP, parser.offset - 1);
      if (isShort || ++count % LEXEMES_PER_STEP > 0) continue;
      const isSound = this.takeFinishedItems();
      const isSecond = parser.stack[0]?.type === 'document' && finished.some(isDocument);
      if (
        !isSound ||
        isSecond ||
        finished.length > MAX_LOOSE_TOKENS ||
        faults.length > MAX_FAULTS
      ) {
        this.compose([...finished, ...parser.end()]);
        if (faults.length === 0) faults.push({ code: 'UNEXPECTED_TOKEN', at: parser.offset });
        return null;
      }
      yield;
    }
    return this.compose([...finished, ...parser.end()]);
  }

  private *long(lexeme: string, isScalar: boolean): Steps<string> {
    const { offset } = this.parser;
    yield* countingLines(lexeme, offset);
    if (isScalar || lexeme[0] !== '"') return lexeme;
    const value = yield* unquoting(lexeme);
    if (value === undefined)
      this.faults.push({
        code: lexeme.endsWith('"') ? 'BAD_DQ_ESCAPE' : 'MISSING_CHAR',
        at: offset,
      });
    this.longTexts.set(offset, value ?? '');
    return `'${'x'.repeat(lexeme.length - 2)}'`;
  }

  /** False if tokens pile up that belong to no value. */
  private takeFinishedItems(): boolean {
    for (const [depth, token] of this.parser.stack.entries()) {
      if (looseTokens(token) > MAX_LOOSE_TOKENS) return false;
      if (!CST.isCollection(token)) continue;
      const count = this.take(token);
      const key = (this.parser.stack[1] as CST.BlockMap).items.at(-1)?.key;
      const isRules = depth === 2 && CST.isScalar(key) && /^["']?rules["']?$/.test(key.source);
      if (this.hasRules && isRules && count > MAX_RULES)
        throw new Excess(TOO_MANY_RULES, key.offset);
    }
    return true;
  }

  /** Gives how many nodes have been taken out of this collection in all. */
  private take(token: Collection): number {
    const isFlow = token.type === 'flow-collection';
    // The parser still works on the last item, and adds a comment that follows to the one before.
    const last = token.items.at(-1);
    const open = isFlow || last?.value || last?.sep || last?.start.some(isIndicator) ? 1 : 2;
    if (token.items.length <= open + (isFlow && this.taken.has(token) ? 1 : 0)) return 0;
    const batch = {
      ...token,
      items: token.items.splice(0, token.items.length - open),
    } as Collection;
    if (batch.type === 'flow-collection') {
      const source = batch.start.source === '[' ? ']' : '}';
      batch.end = [{ ...batch.start, source }];
      // What stays begins with a comma, which needs an item before it.
      const key = {
        type: 'scalar',
        offset: token.offset,
        indent: token.indent,
        source: 'x',
      } as const;
      (token as CST.FlowCollection).items.unshift({ start: [], key, sep: [] });
    }
    const earlier = this.taken.get(token);
    if (earlier) this.taken.set(batch, earlier);
    // A parser of its own finishes the batch, as the end of the collection would.
    const closer = new Parser();
    const start = this.directives.length > 0 ? DOCUMENT_START : [];
    closer.stack.push({ type: 'document', offset: token.offset, start }, batch);
    const node = this.compose([...this.directives, ...closer.end()])!;
    const items = node.items as (TreeNode | null)[];
    this.taken.set(token, { start: node.start, items });
    if (!isFlow) token.offset = node.end;
    return items.length;
  }

  private compose(tokens: readonly CST.Token[]): TreeNode | null {
    const [first, second] = new Composer(OPTIONS).compose(tokens, true, this.parser.offset);
    for (const { code, pos } of first!.errors) this.faults.push({ code, at: pos[0] });
    if (second) this.faults.push({ code: 'MULTIPLE_DOCS', at: second.range[0] });
    return this.convert(first!.contents);
  }

  private convert(node: unknown): TreeNode | null {
    if (!isScalar(node) && !isAlias(node) && !isCollection(node)) return null;
    const [start = 0, end = 1] = node.range ?? [];
    if (++this.size > limits.MAX_VALUES) throw new Excess(limits.TOO_MANY_VALUES, start);
    if (isAlias(node)) return { kind: 'alias', start, end, source: node.source };
    let result: TreeNode;
    if (isScalar(node)) {
      const long = node.type === 'QUOTE_SINGLE' ? this.longTexts.get(start) : undefined;
      const source = long ?? detached(node.source ?? String(node.value));
      const value = node.value === node.source ? source : (long ?? node.value);
      const plain = node.type === 'PLAIN';
      result = { kind: 'scalar', start, end, source, value, plain };
    } else {
      const token = node.srcToken;
      const earlier = token && this.taken.get(token);
      if (earlier) this.taken.delete(token);
      const items = earlier?.items ?? [];
      const standsIn = earlier && token.type === 'flow-collection';
      if (standsIn) node.items.shift();
      for (const item of node.items) {
        if (isPair(item)) items.push(this.convert(item.key), this.convert(item.value));
        else items.push(this.convert(item));
      }
      const kind = isMap(node) ? 'map' : 'list';
      if (kind === 'map' && items.length > 2 * limits.MAX_KEYS)
        throw new Excess(limits.TOO_MANY_KEYS, end);
      if (earlier) this.size--;
      // Arrays that grew by push keep spare room, which slice gives back.
      result = {
        kind,
        start: earlier?.start ?? start,
        end,
        items: earlier ? items : items.slice(),
      };
    }
    if (node.anchor) result.anchor = node.anchor;
    if (node.tag) result.tag = node.tag;
    return result;
  }
}

const DOCUMENT_START: CST.SourceToken[] = [
  { type: 'doc-start', offset: 0, indent: 0, source: '---' },
  { type: 'newline', offset: 0, indent: 0, source: '\n' },
];

function isDocument({ type }: CST.Token): boolean {
  return type === 'document';
}

function isIndicator({ type }: CST.Token): boolean {
  return type !== 'space' && type !== 'newline' && type !== 'comment';
}

/** How many tokens an open token holds around its latest value. */
function looseTokens(token: CST.Token): number {
  const last = CST.isCollection(token) ? token.items.at(-1) : undefined;
  const { start, end, props } = token as Partial<Record<'start' | 'end' | 'props', unknown>>;
  const lists = [start, end, props, last?.start, last?.sep];
  return Math.max(...lists.map((list) => (Array.isArray(list) ? list.length : 0)));
}
