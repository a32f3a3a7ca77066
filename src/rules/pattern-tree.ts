import { isDue, type Steps } from '../base/steps.js';
import type { RequestPath } from '../request/path.js';
import { ANY_DEPTH, type Pattern } from './pattern.js';

/** One pattern of one rule. */
export interface Leaf {
  readonly pattern: Pattern;
  readonly methods: readonly string[] | undefined;
  /** The rule's place in its set. */
  readonly position: number;
  /** Its place among all patterns of the set. */
  readonly order: number;
}

/** A level of a tree over path segments. It only narrows the candidates: patterns decide. */
export interface Branch {
  readonly candidates: readonly Leaf[];
  readonly literals: ReadonlyMap<string, Branch> | undefined;
  readonly wildcard: Branch | undefined;
}

export function* growing(leaves: readonly Leaf[], depth = 0): Steps<Branch> {
  // Arrays that grew by push keep spare room, which slice gives back.
  if (leaves.length <= 2)
    return { candidates: leaves.slice(), literals: undefined, wildcard: undefined };
  const candidates: Leaf[] = [];
  const wildcards: Leaf[] = [];
  const groups = new Map<string, Leaf[]>();
  for (const leaf of leaves) {
    if (isDue()) yield;
    const { segments } = leaf.pattern;
    const segment = segments[depth];
    if (typeof segment === 'string') {
      if (!groups.has(segment)) groups.set(segment, []);
      groups.get(segment)!.push(leaf);
    } else {
      const branchesFurther = segment !== ANY_DEPTH && depth + 1 < segments.length;
      (branchesFurther ? wildcards : candidates).push(leaf);
    }
  }
  const literals = new Map<string, Branch>();
  for (const [key, group] of groups) {
    if (isDue()) yield;
    literals.set(key, yield* growing(group, depth + 1));
  }
  return {
    candidates: candidates.slice(),
    literals: literals.size > 0 ? literals : undefined,
    wildcard: wildcards.length > 0 ? yield* growing(wildcards, depth + 1) : undefined,
  };
}

/** The earliest leaf that matches. */
export function search(
  branch: Branch,
  method: string,
  path: RequestPath,
  depth = 0,
  best?: Leaf,
): Leaf | undefined {
  if (depth < path.keys.length) {
    const literal = branch.literals?.get(path.keys[depth]!);
    if (literal) best = search(literal, method, path, depth + 1, best);
    if (branch.wildcard) best = search(branch.wildcard, method, path, depth + 1, best);
  }
  for (const leaf of branch.candidates) {
    if (best && best.order < leaf.order) break;
    if ((leaf.methods?.includes(method) ?? true) && leaf.pattern.matches(path)) return leaf;
  }
  return best;
}
