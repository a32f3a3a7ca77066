import { EMPTY_FRAME } from '../expression/expression.js';
import type { Frame } from '../expression/scope.js';
import type { RequestPath } from '../request/path.js';
import { ANY_DEPTH, type Pattern } from './pattern.js';
import type { Rule } from './rule.js';

/** One pattern of one rule. */
export interface Match {
  readonly rule: Rule;
  readonly pattern: Pattern;
  /** Its place among all patterns of the set. */
  readonly order: number;
}

/** A level of a tree over path segments. It only narrows the candidates: patterns decide. */
interface Branch {
  readonly candidates: readonly Match[];
  readonly literals: ReadonlyMap<string, Branch> | undefined;
  readonly wildcard: Branch | undefined;
}

/** Finds the first matching rule without trying each in turn. */
export class RuleSet {
  private readonly root: Branch;

  constructor(readonly rules: readonly Rule[]) {
    let order = 0;
    const matches = rules.flatMap((rule) =>
      rule.patterns.map((pattern) => ({ rule, pattern, order: order++ })),
    );
    this.root = grow(matches, 0);
  }

  find(method: string, path: RequestPath): Match | undefined {
    return search(this.root, 0, method, path, undefined);
  }
}

/** The path variables of a match, as an expression reads them. */
export function frameOf({ pattern }: Match, path: RequestPath): Frame {
  return pattern.variables.length > 0 ? { variables: pattern.capture(path) } : EMPTY_FRAME;
}

function grow(matches: Match[], depth: number): Branch {
  // Arrays that grew by push keep spare room, which slice gives back.
  if (matches.length <= 2)
    return { candidates: matches.slice(), literals: undefined, wildcard: undefined };
  const candidates: Match[] = [];
  const wildcards: Match[] = [];
  const groups = new Map<string, Match[]>();
  for (const match of matches) {
    const { segments } = match.pattern;
    const segment = segments[depth];
    if (typeof segment === 'string') {
      if (!groups.has(segment)) groups.set(segment, []);
      groups.get(segment)!.push(match);
    } else {
      const branchesFurther = segment !== ANY_DEPTH && depth + 1 < segments.length;
      (branchesFurther ? wildcards : candidates).push(match);
    }
  }
  const literals = [...groups].map(([key, group]) => [key, grow(group, depth + 1)] as const);
  return {
    candidates: candidates.slice(),
    literals: literals.length > 0 ? new Map(literals) : undefined,
    wildcard: wildcards.length > 0 ? grow(wildcards, depth + 1) : undefined,
  };
}

function search(
  branch: Branch,
  depth: number,
  method: string,
  path: RequestPath,
  best: Match | undefined,
): Match | undefined {
  const key = path.keys[depth];
  if (key !== undefined) {
    const literal = branch.literals?.get(key);
    if (literal) best = search(literal, depth + 1, method, path, best);
    if (branch.wildcard) best = search(branch.wildcard, depth + 1, method, path, best);
  }
  for (const match of branch.candidates) {
    if (best && best.order < match.order) break;
    if ((match.rule.methods?.includes(method) ?? true) && match.pattern.matches(path)) return match;
  }
  return best;
}
