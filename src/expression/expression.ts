import type { Eventually } from '../base/promises.js';
import { IS_OF_CONNECTION } from './built-in.js';
import { builtInOf, callsHook } from './calls.js';
import { compile, type Observe } from './compiler.js';
import { compileForecast, dependenceOf, type Forecast } from './forecast.js';
import { withHooks } from './hooks.js';
import { parse } from './parser.js';
import type { Evaluate, Frame, Scope, Site, Vocabulary } from './scope.js';
import { descendants, isNamed, type Node } from './tree.js';
import { Mismatch, Undecidable } from './values.js';

export const EMPTY_FRAME: Frame = Object.freeze({});

/** A compiled expression. The constructor throws what `mistakesIn` reads. */
export class Expression {
  readonly asksForAddress: boolean;
  private readonly callsHooks: boolean;
  private readonly forecast: Forecast | undefined;
  private readonly evaluate: Evaluate;
  readonly source: string;
  readonly vocabulary: Vocabulary;
  readonly site: Site;

  constructor(
    source: string,
    vocabulary: Vocabulary,
    site: Site,
    tree: Node = parse(source, vocabulary),
    observe?: Observe,
  ) {
    this.source = source;
    this.vocabulary = vocabulary;
    this.site = site;
    const closures = new Map<Node, Evaluate>();
    this.evaluate = compile(tree, vocabulary, site, (node, plain) => {
      const closure = observe ? observe(node, plain) : plain;
      closures.set(node, closure);
      return closure;
    });
    this.forecast = compileForecast(
      observe ? tree : partThatRulesOut(tree),
      (node) => (readsConnectionOnly(node) ? closures.get(node) : undefined),
      observe,
    );
    const nodes = [...closures.keys()];
    this.callsHooks = nodes.some(callsHook);
    this.asksForAddress = nodes.some(readsAddress);
  }

  /** Whether the connection alone makes this false, so that signing in cannot help. */
  rulesOut(scope: Scope): boolean {
    if (this.lacksAddress(scope)) return true;
    try {
      return this.forecast?.(scope, EMPTY_FRAME) === false;
    } catch (signal) {
      if (signal instanceof Undecidable) return true;
      throw signal;
    }
  }

  /** Only `true` allows. Throws or rejects if a hook does. */
  holds(scope: Scope, frame: Frame): Eventually<boolean> {
    if (this.lacksAddress(scope)) return false;
    return this.callsHooks
      ? withHooks(frame, (remembering) => this.isTrue(scope, remembering))
      : this.isTrue(scope, frame);
  }

  private isTrue(scope: Scope, frame: Frame): boolean {
    try {
      return this.evaluate(scope, frame) === true;
    } catch (signal) {
      if (!(signal instanceof Undecidable)) throw signal;
      if (signal instanceof Mismatch)
        this.vocabulary.onMismatch?.(scope.tenant.id, this.source, signal.reason);
      return false;
    }
  }

  private lacksAddress({ origin }: Scope): boolean {
    return this.asksForAddress && origin.client === undefined;
  }
}

/** In the usual `hasRole(…) and hasIpAddress(…)`, only the second operand can be false in advance. */
function partThatRulesOut(tree: Node): Node {
  const parts = tree.args.filter((arg) => descendants(arg).some(readsConnectionOnly));
  return tree.kind === 'and' && parts.length === 1 ? parts[0]! : tree;
}

function readsConnectionOnly(node: Node): boolean {
  const reads = dependenceOf(node);
  return reads !== undefined && IS_OF_CONNECTION[reads];
}

function readsAddress(node: Node): boolean {
  if (node.kind === 'property') return node.name === 'ip' && isNamed(node.args[0], 'request');
  return builtInOf(node)?.reads === 'address';
}
