// The edits outside `people` that could open the people page, which no rule and no example stands for.
import type { Account } from '../../../accounts/account.js';
import { isDue, type Steps } from '../../../base/steps.js';
import { builtInOf } from '../../../expression/calls.js';
import { compileForecast } from '../../../expression/forecast.js';
import { parse } from '../../../expression/parser.js';
import type { Scope } from '../../../expression/scope.js';
import { stringLiteral, type Node } from '../../../expression/tree.js';
import { Field } from '../../../validation/field.js';
import { isSameData } from '../../../validation/same-data.js';
import { readsOf } from '../logic/shapes.js';
import { listNames } from './evidence.js';
import type { Side } from './side.js';

/** Each is a sentence that says why someone may gain. */
export function* doubtingPeoplePage(before: Side, after: Side): Steps<string[]> {
  if (!before.tenant.people || !after.tenant.people) return [];
  const { source, vocabulary, asksForAddress } = after.tenant.people.access;
  const tree = parse(source, vocabulary);
  const inputs = [
    'roleHierarchy',
    ...(asksForAddress ? ['networks'] : []),
    // A hook is given the tenant too.
    ...(readsOf(tree).has('attributes') || /\btenant\b/.test(source) ? ['settings', 'realm'] : []),
  ];
  const doubts: string[] = [];
  for (const key of inputs) {
    const [old, now] = [before, after].map(({ definition }) => new Field(definition).get(key));
    if (!(yield* isSameData(old!.value, now!.value)))
      doubts.push(`${key} changed, which may open the people page or widen what it grants`);
  }

  const gainers: string[] = [];
  for (const [name, account] of after.accounts) {
    if (isDue()) yield;
    const old = before.accounts.get(name);
    if (!account.enabled || (old && (yield* isSameData(termsOf(old), termsOf(account))))) continue;
    const couldBefore = old?.enabled && old.hash && opensFor(before, tree, old) === true;
    if (!couldBefore && opensFor(after, tree, account) !== false) gainers.push(name);
  }
  // A disabled record bars a provider's user, and a linked one may hold the role that shuts them out.
  const unbarred = [...before.accounts.keys()].filter(
    (name) => hasProvider(after) && !after.accounts.has(name),
  );
  const names = [...gainers, ...unbarred];
  return names.length > 0 ? [...doubts, `${listNames(names)} may gain the people page`] : doubts;
}

function termsOf({ enabled, hash, roles, authorities, attributes }: Account): unknown[] {
  return [enabled, hash !== undefined, roles.toSorted(), authorities.toSorted(), attributes];
}

function hasProvider({ tenant: { ways } }: Side): boolean {
  return ways.browserStrategies.some(({ name }) => name !== 'form' && name !== 'passkey');
}

/** What the user's stored roles alone settle. A provider may add others. */
function opensFor(side: Side, tree: Node, account: Account): boolean | undefined {
  if (hasProvider(side)) return undefined;
  const granted = side.tenant.roles.grantedTo(account);
  const { vocabulary } = side.tenant.people!.access;
  const forecast = compileForecast(tree, (node) => {
    const builtIn = builtInOf(node);
    const names = node.args.map((arg) => stringLiteral(arg));
    if (builtIn?.means.is !== 'granted' || names.includes(undefined)) return undefined;
    const held = names.map((name) => granted.has(builtIn.prepare(name!, vocabulary) as string));
    const holds = builtIn.means.needsAll ? !held.includes(false) : held.includes(true);
    return () => holds;
  });
  return forecast?.({} as Scope, {});
}
