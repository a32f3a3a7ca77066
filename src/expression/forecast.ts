import type { BuiltIn } from './built-in.js';
import { builtInOf } from './calls.js';
import type { Observe } from './compiler.js';
import type { Evaluate, Frame, Scope } from './scope.js';
import type { Node } from './tree.js';

/** What an expression will say, or nothing if that depends on a part that is not known yet. */
export type Forecast = (scope: Scope, frame: Frame) => boolean | undefined;

const unknown: Forecast = () => undefined;

/**
 * Reads and, or and not in three-valued logic. Gives nothing if no part of the expression is known.
 * @param known gives the closure of a part that can be known, and nothing for any other
 */
export function compileForecast(
  node: Node,
  known: (node: Node) => Evaluate | undefined,
  observe?: Observe,
): Forecast | undefined {
  if (node.kind !== 'and' && node.kind !== 'or' && node.kind !== 'not')
    return known(node) as Forecast | undefined;
  const operands = node.args.map((arg) => compileForecast(arg, known, observe) ?? unknown);
  if (operands.every((operand) => operand === unknown)) return undefined;
  const forecast =
    node.kind === 'not'
      ? not(operands[0]!)
      : operands.reduce((left, right) => junction(left, right, node.kind === 'or'));
  return observe ? observe(node, forecast) : forecast;
}

/** What a call to a built-in function depends on, if all its arguments are literals. */
export function dependenceOf(node: Node): BuiltIn['reads'] | undefined {
  return node.args.every((arg) => arg.kind === 'literal') ? builtInOf(node)?.reads : undefined;
}

function not(operand: Forecast): Forecast {
  return (scope, frame) => {
    const result = operand(scope, frame);
    return result === undefined ? undefined : !result;
  };
}

function junction(left: Forecast, right: Forecast, decisive: boolean): Forecast {
  return (scope, frame) => {
    const first = left(scope, frame);
    if (first === decisive) return decisive;
    const second = right(scope, frame);
    return second === decisive || second === first ? second : undefined;
  };
}
