import type { Steps } from '../../../base/steps.js';
import { pathOf } from '../../../request/path.js';
import type { Pattern } from '../../../rules/pattern.js';
import type { RuleSet } from '../../../rules/rule-set.js';
import type { Rule } from '../../../rules/rule.js';
import type { Finding } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';
import type { GapContext } from './gaps.js';
import { typicalSegments } from './samples.js';

const INDEX = 'index.html';
const HAS_EXTENSION = /\.[a-z\d]+$/i;
const COMPRESSED = /\.(?:gz|br)$/i;

/** The patterns that name a file which a file server also serves under a name with a looser rule. */
export function* findingLooserNames(set: RuleSet, context: GapContext): Steps<Finding[]> {
  const findings: Finding[] = [];
  for (const rule of set.rules) {
    for (const [index, pattern] of rule.patterns.entries()) {
      if (!HAS_EXTENSION.test(pattern.source)) continue;
      yield;
      const message = yield* leaking(set, rule, pattern, context);
      const path = ['rules', rule.index, 'path', ...(rule.patterns.length > 1 ? [index] : [])];
      if (message) findings.push({ severity: 'warning', message, path });
    }
  }
  return findings;
}

function* leaking(
  set: RuleSet,
  rule: Rule,
  pattern: Pattern,
  { caseSensitive, operatorRules, audience }: GapContext,
): Steps<string | undefined> {
  const folder = typicalSegments(pattern, 'x');
  const typical = folder.pop()!;
  for (const name of new Set([INDEX, typical])) {
    const file = pathOf([...folder, name], caseSensitive);
    if (set.find('GET', file)?.rule !== rule) continue;
    for (const names of otherNames(name)) {
      const other = pathOf([...folder, ...names], caseSensitive);
      const to = set.find('GET', other)?.rule;
      if (!to || to === rule) continue;
      const onTop = operatorRules.find('GET', other)?.rule.expression;
      if (
        !(yield* audience.admitsMore([to.expression, ...(onTop ? [onTop] : [])], rule.expression))
      )
        continue;
      return (
        `a file server may also serve ${quote(file.text)} as ${quote(other.text)}, under rule ` +
        `${to.index + 1}, which is looser. Protect a whole folder, as in "/private/**".`
      );
    }
  }
  return undefined;
}

/** As koa-static has them: a folder for its index, and a file for its compressed copy. */
function otherNames(name: string): string[][] {
  if (COMPRESSED.test(name)) return [[name.replace(COMPRESSED, '')]];
  return [...(name === INDEX ? [[]] : []), [`${name}.gz`], [`${name}.br`]];
}
