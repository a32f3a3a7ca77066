import type { Steps } from '../../../base/steps.js';
import type { Expression } from '../../../expression/expression.js';
import { dependenceOf } from '../../../expression/forecast.js';
import { parse } from '../../../expression/parser.js';
import type { Node, NodeOf } from '../../../expression/tree.js';
import { judgingBuiltIn } from './built-ins.js';
import type { Caller } from './callers.js';
import type { Facts } from './facts.js';
import { ALWAYS, type Formula } from './formulas.js';
import { judgingPart, type Place, type Setting } from './parts.js';
import { both, exactly, opposite, type Verdict } from './verdict.js';

/** Turns expressions into formulas, for one caller at one version of a tenant. */
export class Meaning {
  private readonly known = new Map<Expression, Map<string, Formula>>();

  constructor(
    private readonly facts: Facts,
    private readonly setting: Setting,
    private readonly caller: Caller,
  ) {}

  /** @param variables for each, a key that is the same wherever its value is the same */
  *allowing(expression: Expression, variables: Place['variables'] = {}): Steps<Formula> {
    const key = JSON.stringify(variables);
    const known = this.known.get(expression) ?? new Map<string, Formula>();
    this.known.set(expression, known);
    if (!known.has(key)) {
      this.facts.budget.spend(20 + expression.source.length);
      const { facts, setting, caller } = this;
      const place = { facts, setting, caller, expression, variables };
      known.set(
        key,
        (yield* this.judging(parse(expression.source, expression.vocabulary), place)).yes,
      );
    }
    return known.get(key)!;
  }

  private *judging(node: Node, place: Place): Steps<Verdict> {
    const { facts } = this;
    yield;
    if (node.kind === 'not') return opposite(yield* this.judging(node.args[0]!, place));
    if (node.kind === 'binary' && node.operator === '!=')
      return opposite(yield* this.judging({ ...node, operator: '==' }, place));
    if (node.kind === 'and' || node.kind === 'or') {
      const turn = node.kind === 'or' ? opposite : (verdict: Verdict) => verdict;
      let all = exactly(facts, ALWAYS);
      for (const arg of node.args) all = both(facts, all, turn(yield* this.judging(arg, place)));
      return turn(all);
    }
    if (node.kind === 'choice') {
      const condition = yield* this.judging(node.args[0]!, place);
      const first = yield* this.judging(node.args[1]!, place);
      const second = yield* this.judging(node.args[2]!, place);
      const either = (key: keyof Verdict): Formula =>
        facts.or(facts.and(condition.yes, first[key]), facts.and(condition.no, second[key]));
      const mismatch = facts.or(condition.mismatch, either('mismatch'));
      return { yes: either('yes'), no: either('no'), mismatch };
    }
    if (dependenceOf(node) === undefined) return yield* judgingPart(node, place);
    return yield* judgingBuiltIn(node as NodeOf<'call' | 'name'>, place);
  }
}
