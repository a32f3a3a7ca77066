import type { Account } from '../../../accounts/account.js';
import { inSlices, type Steps } from '../../../base/steps.js';
import type { Expression } from '../../../expression/expression.js';
import { OUTSIDE_ADDRESS } from '../../../request/address.js';
import { parseRanges } from '../../../request/ranges.js';
import type { Pattern } from '../../../rules/pattern.js';
import type { PathOptions } from '../../../rules/readings.js';
import { Budget, withinBudget } from '../budget.js';
import { SIGNED_IN, Facts } from '../logic/facts.js';
import { ALWAYS } from '../logic/formulas.js';
import { findingCases } from './cases.js';
import { TOO_LARGE } from './changes.js';
import { canComeIn } from './entrance.js';
import { confirm, describeRule, gathering, listNames } from './evidence.js';
import type { Evidence, RulePlace } from './evidence.js';
import { Openings } from './openings.js';
import type { Example, Side } from './side.js';
import { describeExample } from './words.js';

/** Requests that a tenant allows, or may allow, although a requirement does not. */
export interface Failure {
  readonly tenant: string;
  readonly kind: 'fails' | 'unknown';
  /** Set unless the kind is `unknown`. */
  readonly example?: Example;
  readonly message: string;
  readonly rule?: RulePlace;
  readonly users: readonly string[];
}

export interface Question {
  /** The tenant with the requirement for its rules, and then as it is. */
  readonly sides: readonly [Side, Side];
  readonly paths: PathOptions;
  /** The requirement allows every path that matches none of these. */
  readonly focus: readonly Pattern[];
  /** Asks only about an anonymous outsider, who has to pass these route guards too. */
  readonly outsiderPassing?: readonly Expression[] | undefined;
}

export async function findFailures(question: Question): Promise<Failure[]> {
  const { sides } = question;
  const tenant = sides[1].tenant.id;
  const evidence = await inSlices(withinBudget(searching(question)));
  if (!evidence) return [{ tenant, kind: 'unknown', message: TOO_LARGE, users: [] }];
  const examples = await confirm(evidence, sides);
  return evidence.map(({ who, what, rules: [, rule], users, doubt }, index): Failure => {
    const example = examples[index];
    const message = [
      `${who} ${example ? 'can' : 'may'} reach ${what} (${rule ? describeRule(rule) : 'the ignore option'})`,
      example ? `, for example ${describeExample(example)}` : `: ${doubt}`,
      users.length > 0 ? `; stored users: ${listNames(users)}` : '',
    ].join('');
    const kind = example ? 'fails' : 'unknown';
    return { tenant, kind, ...(example && { example }), message, ...(rule && { rule }), users };
  });
}

function* searching({ sides, paths, focus, outsiderPassing }: Question): Steps<Evidence[]> {
  const facts = new Facts(new Budget());
  const { cases, methods } = yield* findingCases(sides, paths, focus, facts.budget);
  const openings = new Openings(facts, sides);
  const anyone = openings.anyone();
  let only = ALWAYS;
  if (outsiderPassing) {
    const outside = yield* facts.comesFrom(parseRanges(OUTSIDE_ADDRESS, new Map()));
    only = facts.and(outside, facts.not(facts.branch(SIGNED_IN)));
    const meaning = openings.meaningAt(1, anyone.callers[1]);
    for (const guard of outsiderPassing) only = facts.and(only, yield* meaning.allowing(guard));
  }
  yield* openings.searching(cases, anyone, [1], only);
  const { accounts, entrance } = sides[1];
  const users: Account[] = openings.all.length > 0 ? [...accounts.values()] : [];
  return yield* gathering(
    openings,
    users.filter((each) => canComeIn(each, entrance)),
    methods,
  );
}
