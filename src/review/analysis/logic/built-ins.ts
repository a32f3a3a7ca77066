import type { Steps } from '../../../base/steps.js';
import { isAnonymousAuthority } from '../../../expression/anonymous.js';
import { builtInOf } from '../../../expression/calls.js';
import type { NodeOf } from '../../../expression/tree.js';
import { parseRanges } from '../../../request/ranges.js';
import { SECURE } from './facts.js';
import { ALWAYS, NEVER, type Formula } from './formulas.js';
import { judgingPart, type Place } from './parts.js';
import { choose, exactly, type Verdict } from './verdict.js';

/** A call of a built-in function with literal arguments. A `Sense` with no case here does not compile. */
export function* judgingBuiltIn(node: NodeOf<'call' | 'name'>, place: Place): Steps<Verdict> {
  const { facts, caller, setting, expression } = place;
  const { signedIn, remembered } = caller;
  const builtIn = builtInOf(node)!;
  const { means } = builtIn;
  const given = node.args.map((arg) => (arg as NodeOf<'literal'>).value as string | number);
  const prepared = <T>(): T[] =>
    given.map((each) => builtIn.prepare(each, expression.vocabulary) as T);
  const full = (): Formula => facts.and(signedIn, facts.not(remembered));

  switch (means.is) {
    case 'constant':
      return exactly(facts, means.value ? ALWAYS : NEVER);
    case 'caller': {
      const kinds = {
        anonymous: facts.not(signedIn),
        remembered: facts.and(signedIn, remembered),
        full: full(),
      };
      return exactly(facts, facts.or(...means.among.map((kind) => kinds[kind])));
    }
    case 'granted':
      return exactly(facts, yield* holding(prepared(), means.needsAll, place));
    case 'multi-factor':
      return exactly(facts, facts.and(full(), caller.multiFactor));
    case 'recent-sign-in': {
      const isRecent = facts.isNoOlderThan(prepared<number>()[0]!);
      return exactly(facts, facts.and(full(), caller.timed, isRecent));
    }
    case 'address':
      return exactly(facts, yield* comingFrom(means.network ? [means.network] : given, place));
    case 'address-behind-proxy': {
      // Only a client that is one of the proxies can name another.
      const isProxy = yield* comingFrom(given.slice(0, 1), place);
      const direct = exactly(facts, yield* comingFrom(given.slice(1), place));
      return choose(facts, isProxy, yield* judgingPart(node, place), direct);
    }
    case 'secure':
      return exactly(facts, facts.branch(SECURE));
    case 'host':
      return exactly(facts, yield* facts.isOneOf('host', prepared()));
    case 'tenant':
      if (setting.id === undefined) return yield* judgingPart(node, place);
      return exactly(facts, prepared().includes(setting.id) ? ALWAYS : NEVER);
  }
}

function* holding(
  authorities: readonly string[],
  needsAll: boolean,
  { facts, caller, expression }: Place,
): Steps<Formula> {
  let held = needsAll ? ALWAYS : NEVER;
  for (const authority of authorities) {
    held = facts[needsAll ? 'and' : 'or'](held, yield* caller.holds(authority));
    yield;
  }
  const anonymous = authorities[needsAll ? 'every' : 'some']((each) =>
    isAnonymousAuthority(each, expression.vocabulary.rolePrefix),
  );
  return facts.choose(caller.signedIn, held, anonymous ? ALWAYS : NEVER);
}

function* comingFrom(ranges: readonly unknown[], { facts, expression }: Place): Steps<Formula> {
  let any = NEVER;
  for (const text of ranges.map(String)) {
    const inside = yield* facts.comesFrom(parseRanges(text, expression.vocabulary.networks));
    if (!facts.places.has(inside)) facts.places.set(inside, text);
    any = facts.or(any, inside);
  }
  return any;
}
