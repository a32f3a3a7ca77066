import { WeakCache } from '../base/memo.js';
import { atOnce, isDue, type Steps } from '../base/steps.js';
import { EMPTY_FRAME, type Expression } from '../expression/expression.js';
import type { Frame } from '../expression/scope.js';
import type { RequestPath } from '../request/path.js';
import { growing, search, type Branch, type Leaf } from './pattern-tree.js';
import type { Pattern } from './pattern.js';
import type { Rule } from './rule.js';
import { Spelling } from './spelling.js';

/** A smaller tree costs less than finding its twin does. */
const MIN_SHARED_LEAVES = 5;

/** A rule, and which of its patterns matched. */
export interface Match {
  readonly rule: Rule;
  readonly pattern: Pattern;
  /** The rule's. */
  readonly expression: Expression;
}

/** A tree holds paths and methods but no expression, so tenants that differ only in who may do what share one. */
const trees = new WeakCache<Branch>();

function* treeOf(rules: readonly Rule[]): Steps<Branch> {
  const leaves: Leaf[] = [];
  for (let position = 0; position < rules.length; position++) {
    const { patterns, methods } = rules[position]!;
    for (const pattern of patterns) {
      leaves.push({ pattern, methods, position, order: leaves.length });
      if (isDue()) yield;
    }
  }
  if (leaves.length < MIN_SHARED_LEAVES) return yield* growing(leaves);
  const layout = new Spelling();
  for (const { pattern, methods, position } of leaves)
    if (layout.add([position, methods, pattern.source, pattern.caseSensitive])) yield;
  const key = layout.key();
  return trees.get(key) ?? trees.add(key, yield* growing(leaves));
}

/** Finds the first matching rule without trying each in turn. */
export class RuleSet {
  /** With many tenants, each object on the way to a verdict is a cache miss. This skips the rule. */
  private readonly expressions: readonly Expression[];

  constructor(
    readonly rules: readonly Rule[],
    private readonly root: Branch = atOnce(treeOf(rules)),
  ) {
    this.expressions = rules.map(({ expression }) => expression);
  }

  static *building(rules: readonly Rule[]): Steps<RuleSet> {
    return new RuleSet(rules, yield* treeOf(rules));
  }

  find(method: string, path: RequestPath): Match | undefined {
    const leaf = search(this.root, method, path);
    return (
      leaf && {
        rule: this.rules[leaf.position]!,
        pattern: leaf.pattern,
        expression: this.expressions[leaf.position]!,
      }
    );
  }
}

/** The path variables of a match, as an expression reads them. */
export function frameOf({ pattern }: Match, path: RequestPath): Frame {
  return pattern.variables.length > 0 ? { variables: pattern.capture(path) } : EMPTY_FRAME;
}
