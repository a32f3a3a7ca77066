import type { Steps } from '../../../base/steps.js';
import { isAnonymousAuthority } from '../../../expression/anonymous.js';
import { BARE_FORMS } from '../../../expression/built-ins.js';
import { builtInOf } from '../../../expression/calls.js';
import type { Expression } from '../../../expression/expression.js';
import { dependenceOf } from '../../../expression/forecast.js';
import { parse } from '../../../expression/parser.js';
import { stringLiteral, type Node, type NodeOf } from '../../../expression/tree.js';
import { parseRanges } from '../../../request/ranges.js';
import type { Caller } from './callers.js';
import { SECURE, type Facts } from './facts.js';
import { ALWAYS, NEVER, type Formula } from './formulas.js';
import { judgingPart, type Place, type Setting, type Verdict } from './parts.js';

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
      known.set(key, (yield* this.judging(parse(expression.source), place)).yes);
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
      // An operand counts only where those before it have neither decided nor failed.
      const turn = node.kind === 'or' ? opposite : (verdict: Verdict) => verdict;
      let [yes, no] = [ALWAYS, NEVER];
      for (const arg of node.args) {
        const next = turn(yield* this.judging(arg, place));
        [yes, no] = [facts.and(yes, next.yes), facts.or(no, facts.and(yes, next.no))];
      }
      return turn({ yes, no });
    }
    if (node.kind === 'choice') {
      const condition = yield* this.judging(node.args[0]!, place);
      const first = yield* this.judging(node.args[1]!, place);
      const second = yield* this.judging(node.args[2]!, place);
      const either = (key: keyof Verdict): Formula =>
        facts.or(facts.and(condition.yes, first[key]), facts.and(condition.no, second[key]));
      return { yes: either('yes'), no: either('no') };
    }
    if (dependenceOf(node) === undefined) return yield* judgingPart(node, place);

    const call = node as NodeOf<'call' | 'name'>;
    if (call.name === 'hasAnyIpAddressBehindProxy') {
      // Only a client that is one of the proxies can name another.
      const [proxies, ...ranges] = call.args.map((arg) => stringLiteral(arg)!);
      const isProxy = yield* this.comingFrom([proxies!], place);
      const direct = yield* this.comingFrom(ranges, place);
      const named = yield* judgingPart(node, place);
      const no = facts.choose(isProxy, named.no, facts.not(direct));
      return { yes: facts.choose(isProxy, named.yes, direct), no };
    }
    const yes = yield* this.calling(call, place);
    return yes === undefined ? yield* judgingPart(node, place) : { yes, no: facts.not(yes) };
  }

  /** Gives nothing for a function that it cannot follow. */
  private *calling(node: NodeOf<'call' | 'name'>, place: Place): Steps<Formula | undefined> {
    const { facts, caller, setting } = this;
    const { vocabulary } = place.expression;
    const { signedIn, remembered } = caller;
    const texts = node.args.map((arg) => stringLiteral(arg)!);
    const prepared = (): string[] =>
      texts.map((text) => builtInOf(node)!.prepare(text, vocabulary) as string);
    const name = BARE_FORMS.get(node.name) ?? node.name;
    switch (name) {
      case 'permitAll':
        return ALWAYS;
      case 'denyAll':
        return NEVER;
      case 'isAnonymous':
        return facts.not(signedIn);
      case 'isAuthenticated':
        return signedIn;
      case 'isRememberMe':
        return facts.and(signedIn, remembered);
      case 'isFullyAuthenticated':
        return facts.and(signedIn, facts.not(remembered));
      case 'isSecure':
        return facts.branch(SECURE);
      case 'isCompanyInternal':
        return yield* this.comingFrom(['internal'], place);
      case 'hasIpAddress':
      case 'hasAnyIpAddress':
        return yield* this.comingFrom(texts, place);
      case 'hasHost':
        return yield* facts.isOneOf('host', prepared());
      case 'hasSubdomain':
        if (setting.id === undefined) return undefined;
        return prepared().includes(setting.id) ? ALWAYS : NEVER;
    }
    if (!/^has(?:Any|All)?(?:Role|Authorit)/.test(name)) return undefined;
    const needsAll = name.startsWith('hasAll');
    const authorities = prepared();
    let held = needsAll ? ALWAYS : NEVER;
    for (const authority of authorities) {
      held = facts[needsAll ? 'and' : 'or'](held, yield* caller.holds(authority));
      yield;
    }
    const anonymous = authorities[needsAll ? 'every' : 'some']((each) =>
      isAnonymousAuthority(each, vocabulary.rolePrefix),
    );
    return facts.choose(signedIn, held, anonymous ? ALWAYS : NEVER);
  }

  private *comingFrom(texts: readonly string[], { expression }: Place): Steps<Formula> {
    const { facts } = this;
    let any = NEVER;
    for (const text of texts) {
      const inside = yield* facts.comesFrom(parseRanges(text, expression.vocabulary.networks));
      if (!facts.places.has(inside)) facts.places.set(inside, text);
      any = facts.or(any, inside);
    }
    return any;
  }
}

function opposite({ yes, no }: Verdict): Verdict {
  return { yes: no, no: yes };
}
