import type { Eventually } from '../base/promises.js';
import { inIPv4Range } from '../request/ranges.js';
import type { RangeTest } from './built-ins.js';
import { builtInOf, callsHook } from './calls.js';
import { compile, type Observe } from './compiler.js';
import { compileForecast, dependenceOf, type Forecast } from './forecast.js';
import { withHooks } from './hooks.js';
import { parse } from './parser.js';
import type { Evaluate, Frame, Scope, Site, Vocabulary } from './scope.js';
import { isNamed, type Node } from './tree.js';
import { Undecidable } from './values.js';

export const EMPTY_FRAME: Frame = Object.freeze({});
const NO_RANGE = -1;

/** A compiled expression. The constructor throws what `mistakesIn` reads. */
export class Expression {
  // What every request reads comes first.
  readonly asksForAddress: boolean;
  private readonly callsHooks: boolean;
  /**
   * Where all that the connection has to meet is one IPv4 range, that is kept here, and `evaluate` may
   * leave it out. A request then misses the processor's cache less often, and a rule takes less room.
   */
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
    const whole = compile(tree, vocabulary, site, (node, plain) => {
      const closure = observe ? observe(node, plain) : plain;
      closures.set(node, closure);
      return closure;
    });
    const parts = observe ? undefined : splitOffConnection(tree, closures);
    const forecast =
      parts?.connection ??
      compileForecast(
        tree,
        (node) => (readsConnectionOnly(node) ? closures.get(node) : undefined),
        observe,
      );
    const sole = (forecast as RangeTest | undefined)?.range;
    const range = sole?.tail ? undefined : sole;
    this.head = range?.head ?? 0;
    this.prefix = range?.prefix ?? NO_RANGE;
    this.remainder = parts?.remainder ?? whole;
    this.forecast = range ? undefined : forecast;
    this.evaluate = range ? this.remainder : whole;
    const nodes = [...closures.keys()];
    this.callsHooks = nodes.some(callsHook);
    this.asksForAddress = nodes.some(readsAddress);
  }

  /** Whether the connection alone makes this false, so that signing in cannot help. */
  rulesOut(scope: Scope): boolean {
    if (this.barsAddress(scope)) return true;
    try {
      return this.forecast?.(scope, EMPTY_FRAME) === false;
    } catch (signal) {
      if (signal instanceof Undecidable) return true;
      throw signal;
    }
  }

  /** Only `true` allows. Throws or rejects if a hook does. */
  holds(scope: Scope, frame: Frame): Eventually<boolean> {
    if (this.barsAddress(scope)) return false;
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

  private barsAddress({ origin: { client } }: Scope): boolean {
    if (client === undefined) return this.asksForAddress;
    return this.prefix !== NO_RANGE && !inIPv4Range(client, this.head, this.prefix);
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
): { connection: Forecast; remainder: Evaluate } | undefined {
  if (tree.kind !== 'and' || tree.args.length !== 2) return undefined;
  const connection = tree.args.find(readsConnectionOnly);
  const identity = tree.args.find((node) => dependenceOf(node) === 'identity');
  return (
    connection &&
    identity && {
      connection: closures.get(connection) as Forecast,
      remainder: closures.get(identity)!,
    }
  );
}

function readsConnectionOnly(node: Node): boolean {
  const reads = dependenceOf(node);
  return reads !== undefined && reads !== 'identity';
}

function readsAddress(node: Node): boolean {
  if (node.kind === 'property') return node.name === 'ip' && isNamed(node.args[0], 'request');
  return builtInOf(node)?.reads === 'address';
}
