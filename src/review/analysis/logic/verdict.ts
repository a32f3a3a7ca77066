import type { Formula, Formulas } from './formulas.js';

/** Where a part is true, and where false. Elsewhere it is an error, which denies under `not` too. */
export interface Verdict {
  readonly yes: Formula;
  readonly no: Formula;
}

/** For a part that is false wherever it is not true. */
export function exactly(formulas: Formulas, yes: Formula): Verdict {
  return { yes, no: formulas.not(yes) };
}

export function opposite(verdict: Verdict): Verdict {
  return { ...verdict, yes: verdict.no, no: verdict.yes };
}

export function choose(formulas: Formulas, condition: Formula, a: Verdict, b: Verdict): Verdict {
  return {
    yes: formulas.choose(condition, a.yes, b.yes),
    no: formulas.choose(condition, a.no, b.no),
  };
}
