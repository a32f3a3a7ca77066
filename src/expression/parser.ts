import { Mistake } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import { rejectAttributes } from './attributes.js';
import type { Vocabulary } from './scope.js';
import { LITERAL_WORDS, tokenize, type Token } from './tokens.js';
import type { Node } from './tree.js';

const MAX_DEPTH = 64;
const COMPARISONS = ['==', '!=', '<', '<=', '>', '>=', 'matches'] as const;
const SIGNS = ['+', '-'] as const;
const PREFIXES = ['!', ...SIGNS] as const;
const ACCESSORS = ['.', '?.', '['] as const;

/**
 * Precedence is SpEL's. The methods go from the loosest binding to the tightest.
 * @param vocabulary needed wherever the app's functions have to be told from built-in ones
 */
export function parse(source: string, vocabulary?: Vocabulary): Node {
  const parser = new Parser(source, vocabulary?.functions);
  rejectAttributes(source);
  return parser.whole();
}

/** An integer that a number would round is a bigint. */
function numberOf(text: string): number | bigint {
  const value = Number(text);
  return Number.isSafeInteger(value) || !/^\d+$/.test(text) ? value : BigInt(text);
}

class Parser {
  private readonly tokens: Token[];
  private position = 0;
  private next: Token;
  /** Where the token before the next one ends. */
  private end = 0;
  private depth = 0;

  constructor(
    private readonly source: string,
    private readonly functions: Vocabulary['functions'] | undefined,
  ) {
    this.tokens = tokenize(source);
    this.next = this.tokens[0]!;
  }

  whole(): Node {
    const node = this.conditional();
    if (this.next.kind !== 'end') throw this.unexpected('an operator such as "and"');
    return node;
  }

  private conditional(): Node {
    const outer = this.descend();
    const { start } = this.next;
    let node = this.chain('or');
    if (this.take('?:')) {
      node = { kind: 'fallback', args: [node, this.conditional()], start, end: this.end };
    } else if (this.take('?')) {
      const chosen = this.conditional();
      this.expect(':');
      node = { kind: 'choice', args: [node, chosen, this.conditional()], start, end: this.end };
    }
    this.depth = outer;
    return node;
  }

  private chain(kind: 'and' | 'or'): Node {
    const { start } = this.next;
    const args: Node[] = [];
    do args.push(kind === 'or' ? this.chain('and') : this.comparison());
    while (this.take(kind === 'or' ? '||' : '&&'));
    return args.length === 1 ? args[0]! : { kind, args, start, end: this.end };
  }

  private comparison(): Node {
    const { start } = this.next;
    const left = this.sum();
    const operator = this.takeAny(COMPARISONS);
    if (!operator) return left;
    return { kind: 'binary', operator, args: [left, this.sum()], start, end: this.end };
  }

  private sum(): Node {
    const outer = this.depth;
    const { start } = this.next;
    let node = this.unary();
    for (let operator; (operator = this.takeAny(SIGNS)); this.descend()) {
      node = { kind: 'binary', operator, args: [node, this.unary()], start, end: this.end };
    }
    this.depth = outer;
    return node;
  }

  private unary(): Node {
    const { start } = this.next;
    const operator = this.takeAny(PREFIXES);
    if (!operator) return this.access();
    const outer = this.descend();
    const rest = { args: [this.unary()], start, end: this.end };
    this.depth = outer;
    return operator === '!' ? { kind: 'not', ...rest } : { kind: 'sign', operator, ...rest };
  }

  private access(): Node {
    const outer = this.depth;
    const { start } = this.next;
    let node = this.primary();
    for (let symbol; (symbol = this.takeAny(ACCESSORS)); this.descend()) {
      if (symbol === '[') {
        const key = this.conditional();
        this.expect(']');
        node = { kind: 'index', args: [node, key], start, end: this.end };
      } else {
        const at = this.word();
        const kind = this.take('(') ? 'method' : 'property';
        const args: Node[] = kind === 'method' ? [node, ...this.until(')')] : [node];
        node = { kind, name: at.text, at, nullSafe: symbol === '?.', args, start, end: this.end };
      }
    }
    this.depth = outer;
    return node;
  }

  private primary(): Node {
    const token = this.next;
    const { kind, text, start, end } = token;
    if (this.take('(')) {
      const inner = this.conditional();
      this.expect(')');
      return inner;
    }
    if (this.take('{')) return { kind: 'list', args: this.until('}'), start, end: this.end };
    if (kind === 'symbol' || kind === 'end') throw this.unexpected('a value or a function');
    this.advance();

    if (kind === 'variable') return { kind, name: text, at: token, args: [], start, end };
    if (kind === 'service') {
      this.expect('.');
      const at = this.word();
      this.expect('(');
      return {
        kind,
        service: text,
        name: at.text,
        at,
        args: this.until(')'),
        start,
        end: this.end,
      };
    }
    const value =
      kind === 'word'
        ? LITERAL_WORDS.get(text.toLowerCase())
        : kind === 'number'
          ? numberOf(text)
          : text;
    if (value !== undefined) return { kind: 'literal', value, args: [], start, end };
    if (text === 'T' || text === 'new') {
      throw new Mistake('an expression cannot reach types. Register a function instead.', token);
    }
    if (!this.take('(')) return { kind: 'name', name: text, at: token, args: [], start, end };
    const isRegistered = this.functions?.has(text) ?? false;
    const args = this.until(')');
    return { kind: 'call', name: text, at: token, isRegistered, args, start, end: this.end };
  }

  private until(closer: string): Node[] {
    const nodes: Node[] = [];
    if (this.take(closer)) return nodes;
    do nodes.push(this.conditional());
    while (this.take(','));
    this.expect(closer);
    return nodes;
  }

  private advance(): Token {
    const token = this.next;
    this.end = token.end;
    this.next = this.tokens[++this.position]!;
    return token;
  }

  private take(symbol: string): Token | undefined {
    return this.next.text === symbol && this.next.kind === 'symbol' ? this.advance() : undefined;
  }

  private takeAny<Text extends string>(symbols: readonly Text[]): Text | undefined {
    const { kind, text } = this.next;
    if (kind !== 'symbol' || !symbols.includes(text as Text)) return undefined;
    return this.advance().text as Text;
  }

  private expect(symbol: string): void {
    if (!this.take(symbol)) throw this.unexpected(`"${symbol}"`);
  }

  private word(): Token {
    if (this.next.kind !== 'word') throw this.unexpected('a name');
    return this.advance();
  }

  /** Goes one level deeper, and gives the depth to return to. */
  private descend(): number {
    if (this.depth < MAX_DEPTH) return this.depth++;
    throw new Mistake(
      `the expression nests deeper than ${MAX_DEPTH} levels. Flatten it.`,
      this.next,
    );
  }

  private unexpected(wanted: string): Mistake {
    const { kind, start, end } = this.next;
    const found =
      kind === 'end' ? 'the expression ends' : `found ${quote(this.source.slice(start, end))}`;
    return new Mistake(`expected ${wanted}, but ${found}.`, this.next);
  }
}
