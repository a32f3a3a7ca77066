import { inSlices, isDue, type Steps } from '../../../base/steps.js';
import type { Pattern } from '../../../rules/pattern.js';
import type { PathOptions } from '../../../rules/readings.js';
import type { Rule } from '../../../rules/rule.js';
import { shortened } from '../../../validation/messages.js';
import { isSameData } from '../../../validation/same-data.js';
import { Budget, withinBudget } from '../budget.js';
import { Facts } from '../logic/facts.js';
import { findingCases } from './cases.js';
import { confirm, describeRule, gathering, listNames } from './evidence.js';
import type { Evidence, RulePlace } from './evidence.js';
import { Openings } from './openings.js';
import { bareTokenParties, partiesOf } from './parties.js';
import { comparingPeople, type People } from './people.js';
import { remarking, type Remark } from './remarks.js';
import type { Example, Side } from './side.js';
import { tokenParties } from './token-parties.js';
import { describeExample } from './words.js';

/** One way in which an edit changes who has access. */
export interface Change {
  readonly tenant: string;
  /** `unknown` means that someone may gain. */
  readonly kind: 'gains' | 'loses' | 'unknown';
  /** A request that the two versions decide differently. A gain always has one. */
  readonly example?: Example;
  /** The change as a sentence, for people. */
  readonly message: string;
  /** The rule that decides after the edit, and the one that did before. */
  readonly rule?: RulePlace;
  readonly formerRule?: RulePlace;
  /** The stored users concerned. */
  readonly users: readonly string[];
}

export const TOO_LARGE = 'the rules are too many or too intricate to reason about';

/** Who gains and who loses from the first version of a tenant to the second. */
export async function findChanges(
  sides: readonly [Side, Side],
  paths: PathOptions,
): Promise<Change[]> {
  const [before, after] = sides;
  const tenant = after.tenant.id;
  const people = await inSlices(comparingPeople(sides));
  const facts = new Facts(new Budget());
  const evidence = await inSlices(withinBudget(searching(facts, sides, people, paths)));
  const examples = await confirm(evidence ?? [], sides);

  const remarks: Remark[] = evidence ? [] : [{ kind: 'unknown', text: TOO_LARGE }];
  if (before.hosts.length > 0 && after.hosts.length > 0)
    remarks.push(...(await inSlices(remarking(before, after))), ...people.remarks);
  return [
    ...(evidence ?? []).map((each, index) => changeOf(tenant, each, examples[index], sides)),
    ...remarks.map(({ kind, text }) => ({ tenant, kind, message: text, users: [] })),
  ];
}

function* searching(
  facts: Facts,
  sides: readonly [Side, Side],
  { unchanged, edits }: People,
  paths: PathOptions,
): Steps<Evidence[]> {
  const [before, after] = sides;
  const networks = sides.map(({ tenant }) => tenant.rules.rules[0]?.expression.vocabulary.networks);
  yield* facts.identifying(networks[0], networks[1]);
  const ways = sides.map(({ tenant, hosts, entrance }) => [hosts, entrance, tenant.strategies]);
  const isSameHierarchy = yield* facts.identifying(before.tenant.roles, after.tenant.roles);
  const alike = [
    isSameHierarchy,
    yield* facts.identifying(before.view, after.view),
    yield* isSameData(ways[0], ways[1]),
  ];
  const onlyRules = edits.length === 0 && !alike.includes(false);
  const focus = onlyRules
    ? yield* editedPatterns(before.tenant.rules.rules, after.tenant.rules.rules, facts)
    : undefined;
  if (focus?.length === 0) return [];

  const { cases, methods } = yield* findingCases(sides, paths, focus, facts.budget);
  const openings = new Openings(facts, sides);
  yield* openings.searching(cases, openings.anyone(), [1, 0]);
  for (const edit of edits)
    for (const search of partiesOf(edit, openings)) yield* openings.searching(cases, ...search);
  for (const search of bareTokenParties(openings)) yield* openings.searching(cases, ...search);
  for (const search of tokenParties(edits, isSameHierarchy, openings))
    yield* openings.searching(cases, ...search);
  return yield* gathering(openings, unchanged, methods);
}

/** A path that matches none of these meets the same rule in both lists. */
function* editedPatterns(
  before: readonly Rule[],
  after: readonly Rule[],
  facts: Facts,
): Steps<Pattern[]> {
  if (before === after) return [];
  const keyOf = ({ patterns, methods, expression }: Rule): string =>
    JSON.stringify([
      patterns.map(({ source }) => source),
      methods,
      expression.source,
      expression.asksForAddress && facts.idOf(expression.vocabulary.networks),
    ]);
  const shortest = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  for (; start < shortest && keyOf(before[start]!) === keyOf(after[start]!); start++)
    if (isDue()) yield;
  for (
    ;
    start + end < shortest && keyOf(before.at(-1 - end)!) === keyOf(after.at(-1 - end)!);
    end++
  )
    if (isDue()) yield;
  return [before, after].flatMap((rules) =>
    rules.slice(start, rules.length - end).flatMap(({ patterns }) => patterns),
  );
}

function changeOf(
  tenant: string,
  evidence: Evidence,
  example: Example | undefined,
  sides: readonly Side[],
): Change {
  const { side, who, what, users, isOneUser, isGeneral, doubt } = evidence;
  const [formerRule, rule] = evidence.rules;
  const verb = side === 1 ? 'gain' : 'lose';
  const places = [
    rule ? describeRule(rule) : sides[1]!.hosts.length > 0 ? 'no rule' : 'the tenant is gone',
  ];
  if (sides[0]!.hosts.length === 0) places.push('the tenant is new');
  else if (!formerRule) places.push('was no rule');
  else if (formerRule.path !== rule?.path)
    places.push(`was ${shortened(formerRule.path)} in ${describeRule(formerRule)}`);
  const where = evidence.isAboutHosts ? '' : ` (${places.join('; ')})`;
  const message = [
    `${who} ${example ? verb + (isOneUser ? 's' : '') : `may ${verb}`} ${what}${where}`,
    example ? `, for example ${describeExample(example)}` : `: ${doubt}`,
    isGeneral && users.length > 0 ? `; stored users: ${listNames(users)}` : '',
  ].join('');
  const kind = side === 0 ? 'loses' : example ? 'gains' : 'unknown';
  return {
    tenant,
    kind,
    ...(example && { example }),
    message,
    ...(rule && { rule }),
    ...(formerRule && { formerRule }),
    users,
  };
}
