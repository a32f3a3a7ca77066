import type { Account } from '../../../accounts/account.js';
import { nextTurn, type Steps } from '../../../base/steps.js';
import { printable, shortened } from '../../../validation/messages.js';
import { NEVER } from '../logic/formulas.js';
import type { Demand } from './cases.js';
import { Examples } from './examples.js';
import type { Opening, Openings, Party } from './openings.js';
import type { Example, Side } from './side.js';
import { describeDoubts, describingCallers, describingConnection, listed } from './words.js';

/** A tenant's rule. */
export interface RulePlace {
  /** Its place in `rules`, counted from 0. */
  readonly index: number;
  /** The pattern that matched. */
  readonly path: string;
  readonly file?: string;
  readonly line?: number;
}

/** An opening, in words and with requests that may show it. */
export interface Evidence {
  readonly side: 0 | 1;
  readonly rules: readonly (RulePlace | undefined)[];
  /** Such as "users with the role editor outside office". */
  readonly who: string;
  readonly isOneUser: boolean;
  /** Such as "POST /admin/**". */
  readonly what: string;
  readonly isAboutHosts: boolean;
  readonly users: readonly string[];
  /** Whether `who` is a group, and does not name the users. */
  readonly isGeneral: boolean;
  /** Why no example may replay. */
  readonly doubt: string;
  readonly candidates: readonly Example[];
}

const MAX_TRIES = 24;
/** Hooks may be slow. After this long, no more examples are tried. */
const PATIENCE_MS = 20_000;

/** @param users the stored users whom "anyone" covers */
export function* gathering(
  openings: Openings,
  users: readonly Account[],
  methods: readonly string[],
): Steps<Evidence[]> {
  const examples = new Examples(openings.facts, openings.sides, users);
  const all = [];
  for (const opening of openings.all)
    all.push(yield* describing(opening, openings, examples, methods));
  const order = ({ rules }: Evidence): number => (rules[1] ?? rules[0])?.index ?? -1;
  return all.sort((a, b) => b.side - a.side || order(a) - order(b));
}

function* describing(
  { side, rules, isAboutHosts, leads }: Opening,
  { facts, sides }: Openings,
  examples: Examples,
  allMethods: readonly string[],
): Steps<Evidence> {
  let [general, whole] = [NEVER, NEVER];
  const methods = new Set<string>();
  const parties = new Set(leads.map(({ party }) => party));
  for (const { party, formula, case: each } of leads) {
    if (party.names.length === 0 && !party.who) general = facts.or(general, formula);
    whole = facts.or(whole, formula);
    each.methods.forEach((method) => methods.add(method));
    yield;
  }
  const concerned = yield* examples.usersIn(general);
  // The parties that stand for the same users share their list of names.
  const names = [...new Set([...parties].map((party) => party.names))].flat();
  facts.budget.spend(names.length / 4);
  yield;

  const isGeneral = general !== NEVER;
  const users = [...names, ...concerned.map(({ username }) => username)];
  const others = [...parties].flatMap((party) => party.who ?? []);
  const who = isGeneral
    ? yield* describingCallers(facts, general, sides[0].tenant.roles.prefix)
    : listed([...(users.length > 0 ? [listNames(users)] : []), ...others]);
  const opaque = describeDoubts(facts, whole);
  return {
    side,
    rules: rules.map((rule, at) => placeOf(rule, sides[at]!)),
    who: who + (yield* describingConnection(facts, isGeneral ? general : whole)),
    isOneUser: !isGeneral && users.length === 1 && others.length === 0,
    what: isAboutHosts
      ? describeHosts(side, sides)
      : describeMethods(methods, allMethods) + printable(describePaths(rules)),
    isAboutHosts,
    users,
    isGeneral,
    doubt: opaque ? `it depends on ${opaque}` : doubtAbout([...parties]),
    candidates: (yield* examples.proposing(leads, concerned)).slice(0, MAX_TRIES),
  };
}

function doubtAbout(parties: readonly Party[]): string {
  if (parties.every(({ doubt }) => doubt)) return parties[0]!.doubt!;
  return parties.every(({ isImagined, doubt }) => isImagined ?? doubt)
    ? 'it depends on the roles that a strategy gives'
    : 'no request that explain can make shows it';
}

export function listNames(names: readonly string[]): string {
  return listed(names.slice(0, 10).map(shortened), names.length);
}

function placeOf(demand: Demand | undefined, { source }: Side): RulePlace | undefined {
  if (!demand) return undefined;
  const { index } = demand.rule;
  return { index, path: demand.pattern.source, ...source?.placeOfRule(index) };
}

export function describeRule({ index, file, line }: RulePlace): string {
  return `rule ${index + 1}${file === undefined ? '' : `, ${printable(file)}:${line}`}`;
}

/** The paths that both rules match. One pattern says it if it plainly lies within the other. */
function describePaths(rules: Opening['rules']): string {
  const [old, now] = rules.map((each) => each?.pattern.source);
  if (old === undefined || now === undefined) return now ?? old ?? '/**';
  const covers = (wide: string, narrow: string): boolean =>
    wide === narrow || (wide.endsWith('/**') && `${narrow}/`.startsWith(wide.slice(0, -2)));
  if (covers(old, now)) return now;
  return covers(now, old) ? old : `${now} within ${old}`;
}

function describeHosts(side: 0 | 1, sides: readonly Side[]): string {
  const others = new Set(sides[1 - side]!.hosts);
  const hosts = sides[side]!.hosts.filter((host) => !others.has(host));
  return `the ${side === 1 ? 'new' : 'removed'} host${hosts.length > 1 ? 's' : ''} ${listNames(hosts)}`;
}

function describeMethods(methods: ReadonlySet<string>, all: readonly string[]): string {
  const shown = (list: readonly string[]): string =>
    list.filter((each) => each !== 'HEAD' || !list.includes('GET')).join(', ');
  if (methods.size === all.length) return '';
  if (!methods.has(all.at(-1)!)) return `${shown(all.filter((each) => methods.has(each)))} `;
  return `all but ${shown(all.filter((each) => !methods.has(each)))} on `;
}

/** For each piece of evidence, the first request on which the real decisions differ as it says. */
export async function confirm(
  all: readonly Evidence[],
  sides: readonly Side[],
): Promise<(Example | undefined)[]> {
  const end = performance.now() + PATIENCE_MS;
  const first = async ({ candidates, side }: Evidence): Promise<Example | undefined> => {
    for (const each of candidates) {
      if (performance.now() > end) break;
      await nextTurn();
      if ((await sides[side]!.allows(each)) && !(await sides[1 - side]!.allows(each))) return each;
    }
    return undefined;
  };
  const examples = [];
  for (const evidence of all) examples.push(await first(evidence));
  return examples;
}
