import type { Steps } from '../../../base/steps.js';
import { pathOf } from '../../../request/path.js';
import type { Pattern } from '../../../rules/pattern.js';
import type { RuleSet } from '../../../rules/rule-set.js';
import { UNNAMED_METHOD, type Rule } from '../../../rules/rule.js';
import type { Finding } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';
import type { Audience } from './audience.js';
import { typicalSegments } from './samples.js';

export interface GapContext {
  readonly caseSensitive: boolean;
  readonly operatorRules: RuleSet;
  readonly audience: Audience;
}

/** `/admin/*` or `/admin*`, which people take to cover all below /admin. */
const ENDS_IN_STAR = /^(.*[^*])\*\/?$/s;

/** The patterns that stop at one level and leave the paths below to a looser rule. */
export function* findingGaps(set: RuleSet, context: GapContext): Steps<Finding[]> {
  const named = new Set(set.rules.flatMap(({ methods }) => methods ?? []));
  const findings: Finding[] = [];
  for (const rule of set.rules) {
    for (const [index, pattern] of rule.patterns.entries()) {
      const stem = ENDS_IN_STAR.exec(pattern.source)?.[1];
      if (stem === undefined) continue;
      for (const method of rule.methods ?? [UNNAMED_METHOD, ...named]) {
        yield;
        const slip = yield* slippingPast(set, rule, pattern, method, context);
        if (!slip) continue;
        const message =
          `* stops at a slash, so ${quote(`${method} ${slip.path}`.trim())} slips through to rule ${slip.to.index + 1}, ` +
          `which is looser. Add ${quote(stem.endsWith('/') ? `${stem}**` : `${stem}*/**`)}.`;
        const step = rule.patterns.length > 1 ? [index] : [];
        findings.push({
          severity: 'warning',
          message,
          path: ['rules', rule.index, 'path', ...step],
        });
        break;
      }
    }
  }
  return findings;
}

function* slippingPast(
  set: RuleSet,
  rule: Rule,
  pattern: Pattern,
  method: string,
  { caseSensitive, operatorRules, audience }: GapContext,
): Steps<{ path: string; to: Rule } | undefined> {
  const covered = typicalSegments(pattern, 'x');
  if (set.find(method, pathOf(covered, caseSensitive))?.rule !== rule) return undefined;

  const last = covered.pop()!.slice(0, -1);
  const below = pathOf(
    [...covered, ...(['', '.', '..'].includes(last) ? [] : [last]), 'x', 'y'],
    caseSensitive,
  );
  const to = set.find(method, below)?.rule;
  // An earlier rule that takes the path is an exception made on purpose.
  if (!to || to.index <= rule.index) return undefined;
  const onTop = operatorRules.find(method, below)?.rule.expression;
  return (yield* audience.admitsMore(
    onTop ? [to.expression, onTop] : [to.expression],
    rule.expression,
  ))
    ? { path: below.text, to }
    : undefined;
}
