import { kindOf, printable } from '../validation/messages.js';
import { callsHook } from './calls.js';
import { Expression } from './expression.js';
import { parse } from './parser.js';
import type { Evaluate, Frame, Scope } from './scope.js';
import { descendants, isNamed, type Node } from './tree.js';
import { Undecidable } from './values.js';

/** A sub-expression and what it came to. */
export interface Step {
  readonly expression: string;
  /** Such as "true", "'alice'", "not evaluated" or "denies: the property is missing". */
  readonly value: string;
  readonly steps: readonly Step[];
}

/** A twin of an expression that notes the value of each of its parts. */
export class Trace {
  readonly expression: Expression;
  private readonly tree: Node;
  private readonly results = new Map<Node, unknown>();

  constructor({ source, vocabulary, site }: Expression) {
    this.tree = parse(source, vocabulary);
    // The explanation shows a mismatch itself.
    const quiet = { ...vocabulary, onMismatch: undefined };
    this.expression = new Expression(source, quiet, site, this.tree, (node, evaluate) =>
      this.noting(node, evaluate),
    );
  }

  /** @param secrets the tenant's decrypted settings */
  steps(secrets: readonly string[], node = this.tree): Step {
    const isLeaf = isDataPath(node);
    const parts = isLeaf ? [] : node.args.filter((arg) => !isConstant(arg));
    return {
      expression: printable(
        this.expression.source.slice(node.start, node.end).replace(/\s+/g, ' '),
      ),
      value: this.describe(node, secrets),
      steps: parts.map((part) => this.steps(secrets, part)),
    };
  }

  private noting<E extends Evaluate>(node: Node, evaluate: E): E {
    return ((scope: Scope, frame: Frame) => {
      try {
        const result = evaluate(scope, frame);
        this.results.set(node, result);
        return result;
      } catch (signal) {
        this.results.set(
          node,
          signal instanceof Undecidable ? signal : new Undecidable('a hook threw'),
        );
        throw signal;
      }
    }) as E;
  }

  private describe(node: Node, secrets: readonly string[]): string {
    const result = this.results.get(node);
    if (result === undefined) return 'not evaluated';
    if (result instanceof Undecidable) return `denies: ${result.reason}`;
    if (result === null || typeof result === 'boolean') return String(result);
    if (typeof result !== 'string' && typeof result !== 'number' && typeof result !== 'bigint')
      return kindOf(result);
    const isSecret = isDataPath(node)
      ? secrets.includes(result as string)
      : secrets.length > 0 && descendants(node).some(mayReadSettings);
    if (isSecret) return 'hidden';
    return typeof result === 'string' ? `'${printable(result)}'` : String(result);
  }
}

function isConstant(node: Node): boolean {
  return node.kind === 'literal' || (node.kind === 'list' && node.args.every(isConstant));
}

/** Such as principal.attributes.level, whose stations nobody needs to see. */
function isDataPath(node: Node): boolean {
  if (node.kind === 'property') return isDataPath(node.args[0]!);
  return node.kind === 'name' || node.kind === 'variable';
}

function mayReadSettings(node: Node): boolean {
  return callsHook(node) || isNamed(node, 'tenant');
}
