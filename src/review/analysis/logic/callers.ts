import type { Claims, Roles } from '../../../accounts/roles.js';
import { isDue, type Steps } from '../../../base/steps.js';
import type { Share } from '../../factor-terms.js';
import { MULTI_FACTOR, REMEMBERED, SIGNED_IN, TIMED, type Facts } from './facts.js';
import { ALWAYS, NEVER, type Formula } from './formulas.js';

/** How well some callers can have shown who they are. */
export interface Proofs {
  readonly multiFactor: Share;
  /** Whether the time of a sign-in can be known, or only for those who are multi-factor. */
  readonly timed: boolean | 'with-factor';
}

/** How users of a tenant can be signed in. */
export interface Modes extends Proofs {
  readonly fully: boolean;
  readonly remembered: boolean;
}

/** Who makes a request, as one version of a tenant sees them. */
export interface Caller {
  readonly signedIn: Formula;
  /** These count only where `signedIn` holds. */
  readonly remembered: Formula;
  readonly multiFactor: Formula;
  readonly timed: Formula;
  holds(authority: string): Steps<Formula>;
  /** Set if it is one known user. */
  readonly user?: Claims | undefined;
  /** Whether they may have only some of that user's roles. */
  readonly mayLackRoles?: boolean;
  /** Two versions share these if they show a hook the same attributes, and the same roles. */
  readonly attributesKey: string;
  readonly rolesKey: string;
}

/** The callers of one version of a tenant. */
export class Callers {
  private readonly held = new Map<string, Formula>();
  private above: Map<string, string[]> | undefined;

  /** @param roles nothing if no hierarchy is known */
  constructor(
    private readonly facts: Facts,
    private readonly roles: Roles | undefined,
    private readonly modes: Modes,
  ) {}

  /** Nobody, or a user with any name and any authorities. */
  anyone(): Caller {
    const { facts, modes } = this;
    const remembered = modes.remembered ? facts.branch(REMEMBERED) : NEVER;
    return {
      signedIn: modes.fully || modes.remembered ? facts.branch(SIGNED_IN) : NEVER,
      remembered: modes.fully ? remembered : ALWAYS,
      ...this.showing(modes),
      holds: (authority) => this.holding(authority),
      attributesKey: '',
      rolesKey: `${facts.idOf(this.roles)}`,
    };
  }

  /** What to spread over a caller who has these proofs, in place of the tenant's. */
  showing({ multiFactor, timed }: Proofs): Pick<Caller, 'multiFactor' | 'timed'> {
    const { facts } = this;
    const hasFactor = { none: NEVER, some: facts.branch(MULTI_FACTOR), all: ALWAYS }[multiFactor];
    const canTell = timed === 'with-factor' ? hasFactor : timed ? ALWAYS : NEVER;
    return {
      multiFactor: hasFactor,
      timed: facts.and(canTell, facts.branch(TIMED)),
    };
  }

  /** This user, or an anonymous caller if there is none. */
  only(user: Claims | undefined): Caller {
    if (!user) return { ...this.anyone(), signedIn: NEVER };
    return { ...this.having(user, false), user };
  }

  /** Someone to whom a provider gives any authorities, on top of those of this record. */
  atLeast(user: Claims | undefined): Caller {
    return user ? this.having(user, true) : { ...this.anyone(), signedIn: ALWAYS };
  }

  /** The holder of an API token with all of this user's roles, or of anyone's. */
  byToken(user?: Claims): Caller {
    const owner = user ? this.only({ ...user, authorities: [] }) : this.anyone();
    return { ...owner, signedIn: ALWAYS, remembered: NEVER, multiFactor: NEVER, timed: NEVER };
  }

  /** The same caller with any choice of their roles. The choice is the same in both versions. */
  withFewerRoles(caller: Caller): Caller {
    return {
      ...caller,
      holds: (authority) => this.holdingChosen(authority, caller),
      mayLackRoles: true,
      rolesKey: JSON.stringify([caller.rolesKey, 'some', this.facts.idOf(this.roles)]),
    };
  }

  private having(user: Claims, mayHaveMore: boolean): Caller {
    const granted = this.roles!.grantedTo(user);
    this.facts.budget.spend(20 + 2 * granted.size);
    const anyone = this.anyone();
    return {
      ...anyone,
      signedIn: ALWAYS,
      *holds(authority) {
        if (granted.has(authority)) return ALWAYS;
        return mayHaveMore ? yield* anyone.holds(authority) : NEVER;
      },
      attributesKey: JSON.stringify(user.attributes),
      rolesKey: JSON.stringify([[...granted], mayHaveMore && anyone.rolesKey]),
    };
  }

  private *holding(authority: string): Steps<Formula> {
    if (!this.held.has(authority)) {
      const sources = yield* this.findingSources(authority);
      // The highest is numbered first, so that an example makes do with the lowest.
      const givens = [...sources].reverse().map((each) => this.facts.given(each));
      let held = NEVER;
      for (const given of givens.reverse()) {
        held = this.facts.or(given, held);
        yield;
      }
      this.held.set(authority, held);
    }
    return this.held.get(authority)!;
  }

  private *holdingChosen(authority: string, owner: Caller): Steps<Formula> {
    const { facts } = this;
    let held = NEVER;
    for (const each of yield* this.findingSources(authority)) {
      const owned = yield* owner.holds(each);
      if (owned !== NEVER) held = facts.or(facts.and(facts.given(`chosen ${each}`), owned), held);
      yield;
    }
    return held;
  }

  /** This authority, and all that imply it. */
  private *findingSources(authority: string): Steps<Set<string>> {
    const above = (this.above ??= yield* this.inverting());
    const sources = new Set([authority]);
    for (const each of sources) {
      this.facts.budget.spend(1 + (above.get(each)?.length ?? 0));
      for (const higher of above.get(each) ?? []) sources.add(higher);
      if (isDue()) yield;
    }
    return sources;
  }

  private *inverting(): Steps<Map<string, string[]>> {
    const above = new Map<string, string[]>();
    for (const [higher, lowers] of this.roles?.below ?? []) {
      for (const lower of lowers) {
        if (!above.has(lower)) above.set(lower, []);
        above.get(lower)!.push(higher);
        if (isDue()) yield;
      }
    }
    return above;
  }
}
