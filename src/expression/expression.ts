import type { Eventually } from '../base/promises.js';
import { inIPv4Range, parseRanges, type Range } from '../request/ranges.js';
import { builtInOf, callsHook } from './calls.js';
import { compile, type Observe } from './compiler.js';
import { compileForecast, dependenceOf, type Forecast } from './forecast.js';
import { withHooks } from './hooks.js';
import { parse } from './parser.js';
import type { Evaluate, Frame, Scope, Site, Vocabulary } from './scope.js';
import { isNamed, stringLiteral, type Node } from './tree.js';
import { Undecidable } from './values.js';

export const EMPTY_FRAME: Frame = Object.freeze({});
const NO_RANGE = -1;

/** A compiled expression. The constructor throws what `mistakesIn` reads. */
export class Expression {
  // What every request reads comes first.
  readonly asksForAddress: boolean;
  private readonly callsHooks: boolean;
  /** A copy of the IPv4 range, if one is all that `forecast` tests. That saves three cache misses. */
  private readonly head: number;
  private readonly prefix: number;
  /** What is left to ask of a connection that has not been ruled out. */
  private readonly remainder: Evaluate;
  private readonly forecast: Forecast | undefined;
  private readonly evaluate: Evaluate;
  readonly source: string;
  readonly vocabulary: Vocabulary;
  readonly site: Site;

  constructor(
    source: string,
    vocabulary: Vocabulary,
    site: Site,
    tree: Node = parse(source),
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
    const parts = observe ? undefined : splitOffConnection(tree, closures);
    this.remainder = parts?.remainder ?? this.evaluate;
    this.forecast =
      parts?.connection ??
      compileForecast(
        tree,
        (node) => (readsConnectionOnly(node) ? closures.get(node) : undefined),
        observe,
      );
    const range = parts && soleIPv4Range(parts.node, vocabulary);
    this.head = range?.head ?? 0;
    this.prefix = range?.prefix ?? NO_RANGE;
    const nodes = [...closures.keys()];
    this.callsHooks = nodes.some(callsHook);
    this.asksForAddress = nodes.some(readsAddress);
  }

  /** Whether the connection alone makes this false, so that signing in cannot help. */
  rulesOut(scope: Scope): boolean {
    if (this.lacksAddress(scope)) return true;
    if (this.prefix !== NO_RANGE) return !inIPv4Range(scope.origin.client!, this.head, this.prefix);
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
      ? this.holdsWithHooks(scope, frame)
      : isTrue(this.evaluate, scope, frame);
  }

  /** Like `holds`, after `rulesOut` has said no. It does not judge the address a second time. */
  stillHolds(scope: Scope, frame: Frame): Eventually<boolean> {
    return this.callsHooks
      ? this.holdsWithHooks(scope, frame)
      : isTrue(this.remainder, scope, frame);
  }

  private holdsWithHooks(scope: Scope, frame: Frame): Eventually<boolean> {
    return withHooks(frame, (remembering) => isTrue(this.evaluate, scope, remembering));
  }

  private lacksAddress(scope: Scope): boolean {
    return this.asksForAddress && scope.origin.client === undefined;
  }
}

function isTrue(evaluate: Evaluate, scope: Scope, frame: Frame): boolean {
  try {
    return evaluate(scope, frame) === true;
  } catch (signal) {
    if (signal instanceof Undecidable) return false;
    throw signal;
  }
}

/** The two halves of the usual `hasRole(…) and hasIpAddress(…)`, each of which is then one call. */
function splitOffConnection(
  tree: Node,
  closures: ReadonlyMap<Node, Evaluate>,
): { node: Node; connection: Forecast; remainder: Evaluate } | undefined {
  if (tree.kind !== 'and' || tree.args.length !== 2) return undefined;
  const connection = tree.args.find(readsConnectionOnly);
  const identity = tree.args.find((node) => dependenceOf(node) === 'identity');
  return (
    connection &&
    identity && {
      node: connection,
      connection: closures.get(connection) as Forecast,
      remainder: closures.get(identity)!,
    }
  );
}

function soleIPv4Range(node: Node, { networks }: Vocabulary): Range | undefined {
  if (node.kind !== 'call' || node.name !== 'hasIpAddress') return undefined;
  const ranges = parseRanges(stringLiteral(node.args[0])!, networks);
  return ranges.length === 1 && !ranges[0]!.tail ? ranges[0] : undefined;
}

function readsConnectionOnly(node: Node): boolean {
  const reads = dependenceOf(node);
  return reads !== undefined && reads !== 'identity';
}

function readsAddress(node: Node): boolean {
  if (node.kind === 'property') return node.name === 'ip' && isNamed(node.args[0], 'request');
  return builtInOf(node)?.reads === 'address';
}
