import type { Steps } from '../../../base/steps.js';
import { ESCAPED, parsePath, pathOf, type RequestPath } from '../../../request/path.js';
import { RuleSet } from '../../../rules/rule-set.js';
import { UNNAMED_METHOD, type Rule } from '../../../rules/rule.js';
import type { Finding } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';
import { Budget, withinBudget } from '../budget.js';
import { walking } from '../paths/walk.js';
import { typicalSegments } from './samples.js';

/** One intricate pattern must leave enough for the other rules. */
const UNITS_PER_RULE = 500_000;

/** The rules that no request can reach, because earlier ones match all that they do. */
export function* findingHiddenRules(set: RuleSet, caseSensitive: boolean): Steps<Finding[]> {
  const search = new Search(set, caseSensitive);
  const hiders = new Map<Rule, Rule | undefined>();
  const suspects = [];
  for (const rule of set.rules) {
    yield;
    const first = yield* withinBudget(search.firstAtSample(rule));
    if (!first || first === rule) continue;
    if (yield* withinBudget(search.hides(first, rule))) hiders.set(rule, first);
    else suspects.push(rule);
  }
  for (const rule of (yield* withinBudget(search.neverPicked(suspects))) ?? [])
    hiders.set(rule, undefined);

  return set.rules
    .filter((rule) => hiders.has(rule))
    .map((rule): Finding => {
      const only = hiders.get(rule);
      const cause = only
        ? `rule ${only.index + 1}, for ${quote(only.patterns.map(({ source }) => source).join(' '))}, takes`
        : 'earlier rules take';
      const message = `this rule never applies: ${cause} all its requests first. Move it up, or remove it.`;
      return { severity: 'warning', message, path: ['rules', rule.index, 'path'] };
    });
}

function methodsOf(rule: Rule): readonly string[] {
  return rule.methods ?? [UNNAMED_METHOD];
}

class Search {
  private readonly budget = new Budget();

  constructor(
    private readonly set: RuleSet,
    private readonly caseSensitive: boolean,
  ) {}

  /** The rule that takes one of this rule's requests. That settles nearly every rule at once. */
  *firstAtSample(rule: Rule): Steps<Rule | undefined> {
    const pattern = rule.patterns[0]!;
    let sample: RequestPath | undefined = pathOf(
      typicalSegments(pattern, ESCAPED),
      this.caseSensitive,
    );
    if (!pattern.matches(sample)) {
      sample = undefined;
      yield* this.walking([rule], [rule], this.share(), (path) => {
        if (rule.patterns.some((each) => each.matches(path))) sample = path;
        return sample !== undefined;
      });
    }
    return sample && this.set.find(methodsOf(rule)[0]!, sample)?.rule;
  }

  *hides(first: Rule, rule: Rule): Steps<boolean> {
    return (yield* this.neverPicked([rule], new RuleSet([first, rule]), this.share())).size > 0;
  }

  *neverPicked(suspects: readonly Rule[], set = this.set, budget = this.budget): Steps<Set<Rule>> {
    const left = new Set(suspects);
    if (left.size === 0) return left;
    const methods = new Set(suspects.flatMap(methodsOf));
    yield* this.walking(set.rules, suspects, budget, (path) => {
      for (const method of methods) left.delete(set.find(method, path)?.rule as Rule);
      return left.size === 0;
    });
    return left;
  }

  private share(): Budget {
    return new Budget(UNITS_PER_RULE, this.budget);
  }

  private walking(
    rules: readonly Rule[],
    about: readonly Rule[],
    budget: Budget,
    visit: (path: RequestPath) => boolean,
  ): Steps<void> {
    const { caseSensitive } = this;
    const focus = about.flatMap(({ patterns }) => patterns);
    const walk = {
      caseSensitive,
      allowEncodedSlash: [],
      lists: [rules],
      focus,
      mainOnly: true,
      budget,
    };
    return walking(walk, function* (raw) {
      yield;
      return visit(parsePath(raw, caseSensitive)!);
    });
  }
}
