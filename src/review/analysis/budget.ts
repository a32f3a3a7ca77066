import type { Steps } from '../../base/steps.js';

/** The question is too large to answer. */
export class OverBudget extends Error {}

/** A unit is about one table entry, so this bounds both time and memory. */
const UNITS = 8_000_000;
const UNITS_PER_STEP = 1000;

/** Counts work, not time, so that an answer does not depend on the machine. */
export class Budget {
  private sincePause = 0;

  /** @param whole a larger budget that pays too */
  constructor(
    private left = UNITS,
    private readonly whole?: Budget,
  ) {}

  spend(units: number): void {
    this.whole?.spend(units);
    this.sincePause += units;
    if ((this.left -= units) < 0) throw new OverBudget();
  }

  /** True after each stretch of work, for loops whose rounds differ much in cost. */
  isDue(): boolean {
    if (this.sincePause < UNITS_PER_STEP) return false;
    this.sincePause = 0;
    return true;
  }
}

/** Gives nothing if the work runs out of budget. */
export function* withinBudget<T>(steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch (error) {
    if (error instanceof OverBudget) return undefined;
    throw error;
  }
}
