import type { Steps } from '../../../base/steps.js';
import type { Expression } from '../../../expression/expression.js';
import type { CompiledTenant } from '../../../tenant/compile.js';
import { Budget, withinBudget } from '../budget.js';
import { Callers, type Modes } from '../logic/callers.js';
import { Facts } from '../logic/facts.js';
import { NEVER } from '../logic/formulas.js';
import { Meaning } from '../logic/meaning.js';

const ANY_MODE: Modes = { fully: true, remembered: true, multiFactor: 'some', timed: true };

/** Answers questions about whom expressions allow. Where it cannot tell, the answer is no. */
export class Audience {
  private readonly facts = new Facts(new Budget());
  private readonly meaning: Meaning;

  /** The tenant's settings are left open, since a rule that a setting turns off is no mistake. */
  constructor(tenant?: Pick<CompiledTenant, 'id' | 'roles'>, modes: Partial<Modes> = {}) {
    const caller = new Callers(this.facts, tenant?.roles, { ...ANY_MODE, ...modes }).anyone();
    this.meaning = new Meaning(
      this.facts,
      tenant ? { id: tenant.id, roles: tenant.roles } : {},
      caller,
    );
  }

  /** Whether some caller surely passes all of `others`, and might not pass `reference`. */
  *admitsMore(others: readonly Expression[], reference: Expression): Steps<boolean> {
    return (yield* withinBudget(this.findingMore(others, reference))) ?? false;
  }

  *admitsNobody(expression: Expression): Steps<boolean> {
    return (yield* withinBudget(this.meaning.allowing(expression))) === NEVER;
  }

  private *findingMore(others: readonly Expression[], reference: Expression): Steps<boolean> {
    const { facts, meaning } = this;
    let more = facts.and(
      yield* facts.hasRealAddress(),
      facts.not(yield* meaning.allowing(reference)),
    );
    for (const each of others) more = facts.and(more, facts.surely(yield* meaning.allowing(each)));
    return more !== NEVER;
  }
}
