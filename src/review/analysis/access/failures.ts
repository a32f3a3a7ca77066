import type { Account } from '../../../accounts/account.js';
import { inSlices, type Steps } from '../../../base/steps.js';
import type { Expression } from '../../../expression/expression.js';
import { OUTSIDE_ADDRESS } from '../../../request/address.js';
import { parseRanges } from '../../../request/ranges.js';
import type { Pattern } from '../../../rules/pattern.js';
import type { PathOptions } from '../../../rules/readings.js';
import { together } from '../../factor-terms.js';
import { Budget, withinBudget } from '../budget.js';
import { SIGNED_IN, Facts } from '../logic/facts.js';
import { ALWAYS, NEVER } from '../logic/formulas.js';
import { findingCases } from './cases.js';
import { TOO_LARGE } from './changes.js';
import { canComeIn } from './entrance.js';
import { confirm, describeRule, gathering, listNames } from './evidence.js';
import type { Evidence, RulePlace } from './evidence.js';
import { Openings, type Party } from './openings.js';
import { asksForProof, type Example, type Side } from './side.js';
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
  readonly trustProviders?: boolean | undefined;
}

const ON_TRUST =
  "; this rests on the word of the tenant's provider, which --trust-providers (trustProviders in a test) accepts";

export async function findFailures(question: Question): Promise<Failure[]> {
  const [wanted, real] = question.sides;
  const failures = await findAmong(question, (openings) => openings.anyone());
  const isInDoubt = real.entrance.providers.length > 0 && asksForProof([wanted]);
  if (failures.length > 0 || question.trustProviders || !isInDoubt) return failures;

  const sceptic: Side = {
    ...wanted,
    allows: (example) =>
      wanted.allows({ ...example, multiFactor: false, signedInMinutesAgo: undefined }),
  };
  const unproved = await findAmong({ ...question, sides: [sceptic, real] }, providersUsers);
  return unproved.map((each) => ({ ...each, message: each.message + ON_TRUST }));
}

/** The requirement does not hear what the provider says of factors and times. The tenant's rules do. */
function providersUsers(openings: Openings): Party {
  const { sides, callers } = openings;
  const { providers } = sides[1].entrance;
  const [deaf, hearing] = callers.map((each) => ({
    ...each.anyone(),
    signedIn: openings.facts.branch(SIGNED_IN),
    remembered: NEVER,
  }));
  const multiFactor = together(providers.map(({ share }) => share));
  return {
    names: [],
    callers: [
      { ...deaf!, multiFactor: NEVER, timed: NEVER },
      { ...hearing!, ...callers[1]!.showing({ multiFactor, timed: true }) },
    ],
    assumption: { via: 'provider' },
    strategies: providers.map(({ name }) => name),
  };
}

async function findAmong(
  question: Question,
  partyOf: (openings: Openings) => Party,
): Promise<Failure[]> {
  const { sides } = question;
  const tenant = sides[1].tenant.id;
  const evidence = await inSlices(withinBudget(searching(question, partyOf)));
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

function* searching(
  { sides, paths, focus, outsiderPassing }: Question,
  partyOf: (openings: Openings) => Party,
): Steps<Evidence[]> {
  const facts = new Facts(new Budget());
  const { cases, methods } = yield* findingCases(sides, paths, focus, facts.budget);
  const openings = new Openings(facts, sides);
  const party = partyOf(openings);
  let only = ALWAYS;
  if (outsiderPassing) {
    const outside = yield* facts.comesFrom(parseRanges(OUTSIDE_ADDRESS, new Map()));
    only = facts.and(outside, facts.not(facts.branch(SIGNED_IN)));
    const meaning = openings.meaningAt(1, party.callers[1]);
    for (const guard of outsiderPassing) only = facts.and(only, yield* meaning.allowing(guard));
  }
  yield* openings.searching(cases, party, [1], only);
  const { accounts, entrance } = sides[1];
  const users: Account[] = openings.all.length > 0 ? [...accounts.values()] : [];
  return yield* gathering(
    openings,
    users.filter((each) => canComeIn(each, entrance)),
    methods,
  );
}
