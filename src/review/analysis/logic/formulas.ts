import { OverBudget, type Budget } from '../budget.js';

/** A node of a binary decision diagram. Formulas that mean the same are the same number. */
export type Formula = number;

export const NEVER: Formula = 0;
export const ALWAYS: Formula = 1;

/** The value of a variable, or nothing if it is free. */
export type Given = (variable: number) => boolean | undefined;

const MAX_NODES = 2 ** 18;
/** Operations recurse once for each variable. */
const MAX_VARIABLES = 3000;
/** One operation cannot be paused, so it has a limit of its own. */
const MAX_STEPS = 20_000;
const MAX_REMEMBERED = 100_000;
const [AND, OR, XOR] = [0, 1, 2];

/** Formulas over numbered variables, which are asked in the order of their numbers. */
export class Formulas {
  private readonly variables = [Infinity, Infinity];
  private readonly lows = [NEVER, ALWAYS];
  private readonly highs = [NEVER, ALWAYS];
  private readonly nodes: Map<number, Formula>[] = [];
  private readonly results = new Map<number, Formula>();
  private steps = 0;

  constructor(readonly budget: Budget) {}

  /** `high` where the variable is true, and otherwise `low`. Both may ask later variables only. */
  branch(variable: number, low = NEVER, high = ALWAYS): Formula {
    if (low === high) return low;
    const nodes = (this.nodes[variable] ??= new Map());
    const key = low * MAX_NODES + high;
    if (!nodes.has(key)) {
      if (this.lows.length >= MAX_NODES || variable > MAX_VARIABLES) throw new OverBudget();
      nodes.set(key, this.lows.length);
      this.variables.push(variable);
      this.lows.push(low);
      this.highs.push(high);
    }
    return nodes.get(key)!;
  }

  and(...all: Formula[]): Formula {
    return all.reduce((a, b) => this.operate(AND, a, b), ALWAYS);
  }

  or(...all: Formula[]): Formula {
    return all.reduce((a, b) => this.operate(OR, a, b), NEVER);
  }

  not(formula: Formula): Formula {
    return this.operate(XOR, formula, ALWAYS);
  }

  choose(condition: Formula, yes: Formula, no: Formula): Formula {
    return this.or(this.and(condition, yes), this.and(this.not(condition), no));
  }

  implies(a: Formula, b: Formula): boolean {
    return this.and(a, b) === a;
  }

  /** Where the formula holds whatever these variables are. */
  whatever(formula: Formula, isFree: (variable: number) => boolean): Formula {
    const done = new Map<Formula, Formula>();
    const visit = (node: Formula): Formula => {
      if (node <= ALWAYS) return node;
      if (!done.has(node)) {
        this.step();
        const variable = this.variables[node]!;
        const [low, high] = [visit(this.lows[node]!), visit(this.highs[node]!)];
        done.set(
          node,
          isFree(variable) ? this.apply(AND, low, high) : this.branch(variable, low, high),
        );
      }
      return done.get(node)!;
    };
    this.steps = 0;
    return visit(formula);
  }

  /** Values for the variables that matter, false where possible, or nothing if there are none. */
  solve(formula: Formula, given: Given, budget = this.budget): Map<number, boolean> | undefined {
    const values = new Map<number, boolean>();
    const hopeless = new Set([NEVER]);
    const visit = (node: Formula): boolean => {
      if (node === ALWAYS || hopeless.has(node)) return node === ALWAYS;
      this.step(budget);
      const variable = this.variables[node]!;
      const fixed = given(variable);
      for (const value of fixed === undefined ? [false, true] : [fixed]) {
        if (!visit((value ? this.highs : this.lows)[node]!)) continue;
        values.set(variable, value);
        return true;
      }
      hopeless.add(node);
      return false;
    };
    this.steps = 0;
    return visit(formula) ? values : undefined;
  }

  private operate(operator: number, a: Formula, b: Formula): Formula {
    if (this.results.size > MAX_REMEMBERED) this.results.clear();
    this.steps = 0;
    return this.apply(operator, a, b);
  }

  private apply(operator: number, a: Formula, b: Formula): Formula {
    if (a > b) return this.apply(operator, b, a);
    if (a === b) return operator === XOR ? NEVER : a;
    if (a === NEVER) return operator === AND ? NEVER : b;
    if (a === ALWAYS && operator !== XOR) return operator === AND ? b : ALWAYS;
    const key = (a * MAX_NODES + b) * 3 + operator;
    let result = this.results.get(key);
    if (result === undefined) {
      this.step();
      const variable = Math.min(this.variables[a]!, this.variables[b]!);
      const [asksA, asksB] = [this.variables[a] === variable, this.variables[b] === variable];
      const low = this.apply(operator, asksA ? this.lows[a]! : a, asksB ? this.lows[b]! : b);
      const high = this.apply(operator, asksA ? this.highs[a]! : a, asksB ? this.highs[b]! : b);
      this.results.set(key, (result = this.branch(variable, low, high)));
    }
    return result;
  }

  private step(budget = this.budget): void {
    budget.spend(1);
    if (++this.steps > MAX_STEPS) throw new OverBudget();
  }
}
