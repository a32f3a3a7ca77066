import { isDue, type Steps } from '../../../base/steps.js';
import { parse } from '../../../expression/parser.js';
import { descendants, type Node } from '../../../expression/tree.js';
import type { RuleSet } from '../../../rules/rule-set.js';
import type { Finding } from '../../../validation/findings.js';
import { Audience } from './audience.js';

/** The rules that refuse everyone, and do not say so. */
export function* findingHopelessRules(set: RuleSet, audience: Audience): Steps<Finding[]> {
  const findings: Finding[] = [];
  let anyone: Audience | undefined;
  for (const { index, expression } of set.rules) {
    if (isDue()) yield;
    if (!(yield* audience.admitsNobody(expression))) continue;
    yield;
    const { source } = expression;
    if ([...descendants(parse(source))].some(isConstant)) continue;
    const cause = (yield* (anyone ??= new Audience()).admitsNobody(expression))
      ? 'its conditions cannot all hold'
      : `this tenant's id, strategies${expression.asksForProof ? ', account' : ''} or role hierarchy rule it out`;
    const message = `this rule can never allow anyone: ${cause}. Correct it, or write denyAll.`;
    const span = { start: 0, end: source.length };
    findings.push({
      severity: 'warning',
      message,
      path: ['rules', index, 'access'],
      text: source,
      span,
    });
  }
  return findings;
}

/** Whoever writes one of these into a rule that allows nobody has closed it on purpose. */
function isConstant(node: Node): boolean {
  if (node.kind === 'literal') return node.value === false;
  return 'name' in node && ['denyAll', 'permitAll'].includes(node.name);
}
