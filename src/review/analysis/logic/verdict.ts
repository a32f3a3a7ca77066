import { NEVER, type Formula, type Formulas } from './formulas.js';

/** Where a part is true, false, or a `Mismatch`. Elsewhere it is an error, which denies the whole. */
export interface Verdict {
  readonly yes: Formula;
  readonly no: Formula;
  readonly mismatch: Formula;
}

/** For a part that is false wherever it is not true. */
export function exactly(formulas: Formulas, yes: Formula): Verdict {
  return { yes, no: formulas.not(yes), mismatch: NEVER };
}

export function opposite(verdict: Verdict): Verdict {
  return { ...verdict, yes: verdict.no, no: verdict.yes };
}

export function choose(formulas: Formulas, condition: Formula, a: Verdict, b: Verdict): Verdict {
  return {
    yes: formulas.choose(condition, a.yes, b.yes),
    no: formulas.choose(condition, a.no, b.no),
    mismatch: formulas.choose(condition, a.mismatch, b.mismatch),
  };
}

/** `a and b`, where `b` counts only if `a` is true or a mismatch. */
export function both(formulas: Formulas, a: Verdict, b: Verdict): Verdict {
  const goesOn = formulas.or(a.yes, a.mismatch);
  return {
    yes: formulas.and(a.yes, b.yes),
    no: formulas.or(a.no, formulas.and(goesOn, b.no)),
    mismatch: formulas.or(formulas.and(goesOn, b.mismatch), formulas.and(a.mismatch, b.yes)),
  };
}
