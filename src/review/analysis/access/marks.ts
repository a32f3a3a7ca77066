import type { Steps } from '../../../base/steps.js';
import { callsHook } from '../../../expression/calls.js';
import { parse } from '../../../expression/parser.js';
import { descendants } from '../../../expression/tree.js';
import { comparesVariableWithName, namesComparedIn, readsOf } from '../logic/shapes.js';
import type { Side } from './side.js';

/** What the rules of two sides can tell callers apart by. */
export interface Marks {
  /** All that any rule may read of a caller. */
  readonly reads: ReadonlySet<string>;
  /** The part of that which a proof works out. To a hook or a path variable, all users are alike. */
  readonly evaluates: ReadonlySet<string>;
  /** The names that a user's is compared with. */
  readonly names: ReadonlySet<string>;
}

export function* findingMarks(sides: readonly Side[]): Steps<Marks> {
  const rules = sides.flatMap(({ tenant, operator }) => [...tenant.rules.rules, ...operator.rules]);
  const [reads, evaluates, names] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const expressions = new Map(rules.map(({ expression }) => [expression.source, expression]));
  for (const { source, vocabulary } of expressions.values()) {
    const waiting = [parse(source, vocabulary)];
    readsOf(waiting[0]!).forEach((each) => reads.add(each));
    for (const node of waiting) {
      const compared = namesComparedIn(node);
      if (compared) {
        compared.forEach((name) => names.add(name));
      } else if (['and', 'or', 'not', 'choice'].includes(node.kind)) {
        waiting.push(...node.args);
      } else if (node.kind === 'binary' && node.operator === '!=') {
        waiting.push({ ...node, operator: '==' });
      } else if (!comparesVariableWithName(node) && !descendants(node).some(callsHook)) {
        readsOf(node).forEach((each) => evaluates.add(each));
      }
    }
    yield;
  }
  return { reads, evaluates, names };
}
