import type { Claims } from '../../../accounts/roles.js';
import type { Steps } from '../../../base/steps.js';
import { Callers, type Caller } from '../logic/callers.js';
import { MULTI_FACTOR, REMEMBERED, TIMED, type Facts } from '../logic/facts.js';
import { ALWAYS, NEVER, type Formula } from '../logic/formulas.js';
import { Meaning } from '../logic/meaning.js';
import type { Case, Demand, Demands } from './cases.js';
import { asksForProof, type Example, type Side } from './side.js';

/** The callers that a question is about, as each of the two sides sees them. */
export interface Party {
  /** The stored users that it stands for. With none, it is anyone at all. */
  readonly names: readonly string[];
  readonly callers: readonly [Caller, Caller];
  /** Whether only a provider could sign them in like this, so that no example can be replayed. */
  readonly isImagined?: boolean;
  /** What an example has to say of how they come in. */
  readonly assumption?: Pick<Example, 'claims' | 'via'> | undefined;
  /** What to call them, if they are neither stored users nor anyone at all. */
  readonly who?: string;
  /** Another way in that they have. What it opens on one side is nothing new on the other. */
  readonly besides?: readonly [Caller, Caller];
  /** Why no example may show it. */
  readonly doubt?: string;
  /** The strategies that they come by, if those are not all. */
  readonly strategies?: readonly string[];
}

/** A party, with the sides to look at as the one that allows. */
export type Search = readonly [Party, readonly (0 | 1)[]];

/** Requests that one side allows and the other does not. */
export interface Lead {
  readonly party: Party;
  readonly case: Case;
  readonly formula: Formula;
}

/** The leads that go through one pair of rules. */
export interface Opening {
  /** The side that allows them. */
  readonly side: 0 | 1;
  /** The tenant's rule on each side. */
  readonly rules: readonly (Demand | undefined)[];
  /** Whether it is about the hosts that only that side has, whatever the rules. */
  readonly isAboutHosts: boolean;
  readonly leads: Lead[];
}

/** Finds what one version of a tenant allows and another does not. */
export class Openings {
  readonly callers: readonly Callers[];
  readonly asksForProof: boolean;
  private readonly found = new Map<string, Opening>();
  private reach: Formula[] | undefined;
  private possible = ALWAYS;

  constructor(
    readonly facts: Facts,
    readonly sides: readonly [Side, Side],
  ) {
    this.callers = sides.map(({ tenant, entrance }) => new Callers(facts, tenant.roles, entrance));
    this.asksForProof = asksForProof(sides);
  }

  get all(): Opening[] {
    return [...this.found.values()];
  }

  anyone(): Party {
    return { names: [], callers: [this.callers[0]!.anyone(), this.callers[1]!.anyone()] };
  }

  only(names: readonly string[], users: readonly (Claims | undefined)[]): Party {
    return { names, callers: [this.callers[0]!.only(users[0]), this.callers[1]!.only(users[1])] };
  }

  meaningAt(side: number, caller: Caller, only?: readonly string[]): Meaning {
    const { sides } = this;
    const { tenant, view } = sides[side]!;
    const strategies = only ?? [...new Set(sides.flatMap((each) => each.tenant.strategies))];
    const proving = sides
      .flatMap((each) => [...each.tenant.ways.browserStrategies, ...each.entrance.providers])
      .map(({ name }) => name);
    const provingStrategies = this.asksForProof
      ? strategies.filter((name) => proving.includes(name))
      : undefined;
    const setting = { id: tenant.id, view, roles: tenant.roles, strategies, provingStrategies };
    return new Meaning(this.facts, setting, caller);
  }

  /**
   * @param allowing the sides to look at as the one that allows
   * @param only leaves out the requests for which it does not hold
   */
  *searching(
    cases: readonly Case[],
    party: Party,
    allowing: readonly (0 | 1)[],
    only = ALWAYS,
  ): Steps<void> {
    const { facts, sides } = this;
    const reach = (this.reach ??= yield* this.reaching());
    const meanings = party.callers.map((caller, side) =>
      this.meaningAt(side, caller, party.strategies),
    );
    const besides = party.besides?.map((caller, side) =>
      this.meaningAt(side, caller, party.strategies),
    );
    const scopes = sides.map(({ entrance }, side) =>
      facts.and(
        this.possible,
        this.canShow(party.callers[side]!),
        only,
        entrance.remembered ? ALWAYS : facts.not(facts.branch(REMEMBERED)),
      ),
    );
    for (const each of cases) {
      facts.budget.spend(10);
      const passes: Formula[][] = [];
      for (const [side, demands] of each.demands.entries()) {
        const own = [];
        for (const one of demands ?? [])
          own.push(facts.and(reach[side]!, yield* this.passing(one, meanings[side]!)));
        passes.push(own);
      }
      for (const side of allowing) {
        let allowed = facts.and(scopes[side]!, ...passes[side]!);
        if (passes[1 - side]!.length > 0 && sides[1 - side]!.hosts.length > 0) {
          const formula = facts.and(allowed, facts.not(reach[1 - side]!));
          if (formula !== NEVER)
            this.openingFor(side, [], true).leads.push({ party, case: each, formula });
          allowed = facts.and(allowed, reach[1 - side]!);
        }
        if (besides && allowed !== NEVER && passes[1 - side]!.length > 0) {
          let anyway = reach[1 - side]!;
          for (const one of each.demands[1 - side]!)
            anyway = facts.and(anyway, yield* this.passing(one, besides[1 - side]!));
          allowed = facts.and(allowed, facts.not(anyway));
        }
        const reported = new Set<Opening>();
        for (const [reading, other] of passes[1 - side]!.entries()) {
          const formula = facts.and(allowed, facts.not(other));
          if (formula === NEVER) continue;
          const rules = each.demands.map((all) => {
            const own = all?.[reading];
            return own?.needsRule ? own.tenant : (own?.tenant ?? all?.[0]!.tenant);
          });
          const opening = this.openingFor(side, rules);
          if (reported.has(opening) && opening.leads.at(-1)!.formula === formula) continue;
          reported.add(opening);
          facts.budget.spend(20);
          opening.leads.push({ party, case: each, formula });
        }
        yield;
      }
    }
  }

  /** Leaves out the proofs that this caller cannot have, and cannot lack. */
  private canShow({ signedIn, remembered, multiFactor, timed }: Caller): Formula {
    const { facts } = this;
    if (!this.asksForProof) return ALWAYS;
    const isFull = facts.and(signedIn, facts.not(remembered));
    const hasFactor = facts.and(isFull, multiFactor);
    return facts.and(
      facts.choose(facts.branch(MULTI_FACTOR), hasFactor, facts.not(hasFactor)),
      facts.choose(facts.branch(TIMED), facts.and(isFull, timed), ALWAYS),
    );
  }

  private openingFor(side: 0 | 1, rules: Opening['rules'], isAboutHosts = false): Opening {
    const key = JSON.stringify([
      side,
      rules.map((each) => [each?.rule.index, each?.pattern.source]),
    ]);
    if (!this.found.has(key)) {
      this.facts.budget.spend(1000);
      this.found.set(key, { side, rules, isAboutHosts, leads: [] });
    }
    return this.found.get(key)!;
  }

  private *passing({ tenant, operator, needsRule }: Demands, meaning: Meaning): Steps<Formula> {
    let passes = tenant || !needsRule ? ALWAYS : NEVER;
    for (const each of [tenant, operator]) {
      if (each && passes !== NEVER)
        passes = this.facts.and(
          passes,
          yield* meaning.allowing(each.rule.expression, each.variables),
        );
    }
    return passes;
  }

  private *reaching(): Steps<Formula[]> {
    const { facts, sides } = this;
    const reach = [];
    for (const { hosts } of sides) reach.push(yield* facts.isOneOf('host', hosts));
    this.possible = facts.and(facts.or(...reach), yield* facts.hasRealAddress());
    return reach;
  }
}
