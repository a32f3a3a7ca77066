import type { Account } from '../../../accounts/account.js';
import { isDue, type Steps } from '../../../base/steps.js';
import { callsHook } from '../../../expression/calls.js';
import { parse } from '../../../expression/parser.js';
import { descendants } from '../../../expression/tree.js';
import { comparesVariableWithName, namesComparedIn, readsOf } from '../logic/shapes.js';
import { isSameData } from '../same-data.js';
import { canSignIn } from './entrance.js';
import { listNames } from './evidence.js';
import type { Side } from './side.js';
import type { Remark } from './strategies.js';

/** Stored users who were edited alike, and whom no rule can tell apart. */
export interface Edit {
  readonly names: string[];
  /** The first of them on each side, if they can sign in there. */
  readonly accounts: readonly (Account | undefined)[];
}

export interface People {
  readonly unchanged: readonly Account[];
  readonly edits: readonly Edit[];
  readonly remarks: readonly Remark[];
}

export function* comparingPeople(sides: readonly [Side, Side]): Steps<People> {
  const [before, after] = sides;
  const unchanged: Account[] = [];
  const edits = new Map<string, Edit>();
  const [unbarred, givenPassword]: [string[], string[]] = [[], []];
  let marks: Marks | undefined;

  for (const side of sides) {
    for (const name of side.accounts.keys()) {
      if (isDue()) yield;
      const [old, now] = [before.accounts.get(name), after.accounts.get(name)];
      if (side === after && old) continue;
      // Under a provider a disabled record is a bar, and a password is one more way in.
      if (after.entrance.takesStrangers && old?.enabled === false && now?.enabled !== false)
        unbarred.push(name);
      const accounts = [old, now].map((each, at) =>
        canSignIn(each, sides[at]!.entrance) ? each : undefined,
      );
      if (accounts[0] && accounts[1]?.hash && !old!.hash && after.entrance.takesPasswords)
        givenPassword.push(name);
      const [first, second] = accounts.map((each) =>
        JSON.stringify(each ? [each.roles, each.authorities] : null),
      );
      const attributes = accounts.map((each) => each?.attributes);
      const keepsAttributes = yield* isSameData(attributes[0], attributes[1]);
      if (first === second && keepsAttributes) {
        if (accounts[1]) unchanged.push(accounts[1]);
        continue;
      }
      const { names, readsName, readsAttributes } = (marks ??= yield* findingMarks(sides));
      const key = JSON.stringify([
        [first, second, keepsAttributes],
        (readsName || names.has(name)) && name,
        readsAttributes && attributes,
      ]);
      if (edits.has(key)) edits.get(key)!.names.push(name);
      else edits.set(key, { names: [name], accounts });
    }
  }
  const remark = (names: readonly string[], text: string): Remark[] =>
    names.length > 0 ? [{ kind: 'unknown', text: `${text}: ${listNames(names)}` }] : [];
  const remarks = [
    ...remark(unbarred, 'these names were disabled, and a strategy may now let them in'),
    ...remark(givenPassword, 'these users had no password, and can now sign in with one'),
  ];
  return { unchanged, edits: [...edits.values()], remarks };
}

/** What a proof can tell users apart by. To a hook or a path variable, any user stands for the others. */
interface Marks {
  readonly names: Set<string>;
  readsName: boolean;
  readsAttributes: boolean;
}

function* findingMarks(sides: readonly Side[]): Steps<Marks> {
  const rules = sides.flatMap(({ tenant, operator }) => [...tenant.rules.rules, ...operator.rules]);
  const marks: Marks = { names: new Set(), readsName: false, readsAttributes: false };
  for (const source of new Set(rules.map(({ expression }) => expression.source))) {
    const waiting = [parse(source)];
    for (const node of waiting) {
      const names = namesComparedIn(node);
      if (names) {
        names.forEach((name) => marks.names.add(name));
      } else if (['and', 'or', 'not', 'choice'].includes(node.kind)) {
        waiting.push(...node.args);
      } else if (node.kind === 'binary' && node.operator === '!=') {
        waiting.push({ ...node, operator: '==' });
      } else if (!comparesVariableWithName(node) && !descendants(node).some(callsHook)) {
        marks.readsName ||= readsOf(node).has('name');
        marks.readsAttributes ||= readsOf(node).has('attributes');
      }
    }
    yield;
  }
  return marks;
}
