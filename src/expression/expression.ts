import type { Eventually } from '../base/promises.js';
import type { Proof } from '../base/user.js';
import { IS_OF_CONNECTION } from './built-in.js';
import { builtInOf, callsHook } from './calls.js';
import { compile, type Observe } from './compiler.js';
import { compileForecast, dependenceOf, type Forecast } from './forecast.js';
import { NotAsked, withHooks } from './hooks.js';
import { parse } from './parser.js';
import type { Evaluate, Frame, Scope, Site, Vocabulary } from './scope.js';
import { descendants, isNamed, type Node } from './tree.js';
import { Mismatch, Undecidable } from './values.js';

/** The member in which a route guard that runs before the handler keeps its expression, for proofs. */
export const CONDITION = Symbol('condition');

export const EMPTY_FRAME: Frame = Object.freeze({});

/** A compiled expression. The constructor throws what `mistakesIn` reads. */
export class Expression {
  readonly asksForAddress: boolean;
  /** Whether a second factor or a newer sign-in has a say in it. */
  readonly asksForProof: boolean;
  private readonly callsHooks: boolean;
  /** What its hooks answered each request, for `couldHold`. */
  private readonly answers: WeakMap<Scope, Frame['answers']> | undefined;
  /** Reads it with the hooks that have not answered as unknown. */
  private readonly guess: Forecast | undefined;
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
    this.asksForProof = nodes.some(readsProof);
    this.answers = this.callsHooks && this.asksForProof ? new WeakMap() : undefined;
    this.guess = this.callsHooks
      ? compileForecast(tree, (node) => orUnknown(closures.get(node)!))
      : undefined;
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
      ? withHooks(frame, (remembering) => {
          this.answers?.set(scope, remembering.answers);
          return this.isTrue(scope, remembering);
        })
      : this.isTrue(scope, frame);
  }

  /**
   * Whether it could hold if the caller had this proof. No hook is called: one that has answered in
   * this scope keeps its answer, and any other might say anything. So this must never allow.
   */
  couldHold(scope: Scope, frame: Frame, proof: Proof): boolean {
    if (this.lacksAddress(scope)) return false;
    const supposed = { ...scope, identity: { ...scope.identity!, ...proof } };
    const answers = this.answers?.get(scope) ?? new Map<object, unknown>();
    const quiet: Frame = { ...frame, answers, isSupposed: true };
    try {
      return this.evaluate(supposed, quiet) === true;
    } catch (signal) {
      if (signal instanceof Undecidable) return false;
      if (signal instanceof NotAsked) return this.guess!(supposed, quiet) !== false;
      throw signal;
    }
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

function orUnknown(evaluate: Evaluate): Evaluate {
  return (scope, frame) => {
    try {
      return evaluate(scope, frame) === true;
    } catch (signal) {
      if (signal instanceof NotAsked || signal instanceof Undecidable) return undefined;
      throw signal;
    }
  };
}

export function readsProof(node: Node): boolean {
  const is = builtInOf(node)?.means.is;
  return is === 'multi-factor' || is === 'recent-sign-in';
}

function readsAddress(node: Node): boolean {
  if (node.kind === 'property') return node.name === 'ip' && isNamed(node.args[0], 'request');
  return builtInOf(node)?.reads === 'address';
}
