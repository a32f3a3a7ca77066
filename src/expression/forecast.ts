import { builtInOf } from './calls.js';
import type { Observe } from './compiler.js';
import type { Evaluate, Frame, Scope } from './scope.js';
import type { Node } from './tree.js';

/** What an expression will say whoever signs in, or nothing if that depends on who it is. */
export type Forecast = (scope: Scope, frame: Frame) => boolean | undefined;

const unknown: Forecast = () => undefined;

/**
 * Reads and, or and not in three-valued logic. Known are permitAll, denyAll and the functions that
 * look at the connection alone. Gives nothing if no part of the expression is known.
 * @param compiled the closure that the full expression uses for a node
 */
export function compileForecast(
  node: Node,
  compiled: (node: Node) => Evaluate,
  observe?: Observe,
): Forecast | undefined {
  if (node.kind !== 'and' && node.kind !== 'or' && node.kind !== 'not') {
    const reads = builtInOf(node)?.reads;
    const isKnown = reads === 'nothing' || reads === 'address' || reads === 'protocol';
    return isKnown && node.args.every(isLiteral) ? (compiled(node) as Forecast) : undefined;
  }
  const operands = operandsOf(node, compiled, observe);
  if (operands.every(isUnknown)) return undefined;
  const forecast = node.kind === 'not' ? not(operands[0]!) : junction(operands, node.kind === 'or');
  return observe ? observe(node, forecast) : forecast;
}

const isLiteral = (node: Node): boolean => node.kind === 'literal';
const isUnknown = (forecast: Forecast): boolean => forecast === unknown;

function operandsOf(node: Node, compiled: (node: Node) => Evaluate, observe?: Observe): Forecast[] {
  return node.args.map((arg) => compileForecast(arg, compiled, observe) ?? unknown);
}

function not(operand: Forecast): Forecast {
  return (scope, frame) => {
    const result = operand(scope, frame);
    return result === undefined ? undefined : !result;
  };
}

function junction(operands: Forecast[], decisive: boolean): Forecast {
  return (scope, frame) => {
    let result: boolean | undefined = !decisive;
    for (const operand of operands) {
      const each = operand(scope, frame);
      if (each === decisive) return decisive;
      if (each === undefined) result = undefined;
    }
    return result;
  };
}
