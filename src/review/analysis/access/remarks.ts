// The changes to a definition that the search for examples does not cover.
import { doubtingPeoplePage } from './people-page.js';
import type { Steps } from '../../../base/steps.js';
import { TENANT_KEYS } from '../../../tenant/definition.js';
import { Field, isPlainObject } from '../../../validation/field.js';
import type { Key, Keys } from '../../../validation/keys.js';
import { quote } from '../../../validation/messages.js';
import { isSameData } from '../../../validation/same-data.js';
import { findingMarks } from './marks.js';
import { asksForProof, type Side } from './side.js';
import { listed } from './words.js';

/** A change in who can sign in, which no example can show. */
export interface Remark {
  readonly kind: 'loses' | 'unknown';
  readonly text: string;
}

const doubt = (text: string): Remark => ({ kind: 'unknown', text });
const loss = (text: string): Remark => ({ kind: 'loses', text });

export function* remarking(before: Side, after: Side): Steps<Remark[]> {
  const remarks = [
    ...(yield* comparingStrategies(before, after)),
    ...compareAccounts(before, after),
  ];
  const [old, now] = [before.tenant.ways, after.tenant.ways];
  // These have no effect without their strategy, whose coming or going has its own remark.
  const isIdle: Record<string, boolean> = {
    oidc: !old.oidc || !now.oidc,
    jwt: !old.jwt || !now.jwt,
    session: now.browserStrategies.length === 0,
  };
  const keys = Object.fromEntries(Object.entries(TENANT_KEYS).filter(([key]) => !isIdle[key]));
  yield* comparingKeys(keys, new Field(before.definition), new Field(after.definition), remarks);
  remarks.push(...(yield* doubtingPeoplePage(before, after)).map(doubt));
  return remarks.sort((a, b) => b.kind.localeCompare(a.kind));
}

function* comparingStrategies(before: Side, after: Side): Steps<Remark[]> {
  const [old, now] = [before.tenant.strategies, after.tenant.strategies];
  const [was, is] = [before.entrance, after.entrance];
  const remarks = [
    ...missingIn(old, now).map((name) =>
      doubt(`the strategy ${quote(name)} is new, and may let more people sign in`),
    ),
    ...missingIn(now, old).map((name) =>
      loss(`nobody can sign in with the strategy ${quote(name)} any more`),
    ),
  ];
  if (is.runsAppCode && !(yield* isSameData(before.view, after.view)))
    remarks.push(
      doubt("the settings or the realm changed, and the app's strategies may read them"),
    );
  const kept = old.filter((name) => now.includes(name));
  if (was.runsAppCode && String(kept) !== String(now.filter((name) => old.includes(name))))
    remarks.push(doubt('the strategies are in another order, so another may name the user'));
  if (before.tenant.ways.form && is.remembered && !was.remembered)
    remarks.push(doubt('users can now stay signed in with "remember me"'));
  if (before.tenant.ways.jwt && is.takesBareTokens && !was.takesBareTokens)
    remarks.push(doubt('jwt now takes tokens with no scope, as oidc no longer has its audience'));
  if (was.signInAs && is.signInAs && was.signInAs !== is.signInAs) {
    const text = `guard.signIn now counts as ${quote(is.signInAs)}, and rules may read the strategy`;
    if ((yield* findingMarks([after])).reads.has('strategy')) remarks.push(doubt(text));
  }
  return remarks;
}

/** What this means for listed users is the search's to show. */
function compareAccounts(before: Side, after: Side): Remark[] {
  const [old, now] = [before.tenant.ways.account, after.tenant.ways.account];
  const [was, is] = [before.entrance.factors, after.entrance.factors];
  const remarks: Remark[] = [];
  if (now && !old)
    remarks.push(doubt('account is new, and an invitation or a reset link may let someone in'));
  if (old && !now) remarks.push(loss('invitations and reset links no longer work'));
  if (was.isRequired && !is.isRequired)
    remarks.push(doubt('a second factor is no longer required, so a password alone may do'));
  if (is.isRequired && !was.isRequired)
    remarks.push(loss('everyone now has to enrol a second factor, and Basic takes no password'));
  if (is.enrols && !was.enrols && !after.tenant.users.listed && asksForProof([after]))
    remarks.push(doubt('users can now enrol a second factor, and rules ask for one'));
  return remarks;
}

/** Does what each key's row says. */
function* comparingKeys(keys: Keys, old: Field, now: Field, remarks: Remark[]): Steps<void> {
  for (const [key, row] of Object.entries(keys)) {
    const [a, b] = [old.get(key), now.get(key)];
    const { read, change } = row;
    const isObject = typeof read !== 'string';
    if (change !== 'analysed' && change !== 'harmless') {
      const [first, second] = [a, b].map(({ value }) =>
        isObject ? Boolean(value) : (value ?? row.default),
      );
      const remark = yield* judging(row, a.path.join('.'), first, second);
      if (remark) remarks.push(remark);
    }
    if (isObject) yield* comparingKeys(read, a, b, remarks);
  }
}

function* judging(row: Key, name: string, old: unknown, now: unknown): Steps<Remark | undefined> {
  const changed = doubt(`${name} changed, which may let other people in or give other roles`);
  const narrowed = loss(`${name} now lets fewer people in`);
  const [before, after] = [membersOf(old), membersOf(now)];
  if (row.change === 'admits') {
    const added = missingIn(before, after).map((each) => quote(String(each)));
    if (added.length > 0) return doubt(`${name} now has ${listed(added)}, which may let more in`);
    return missingIn(after, before).length > 0 ? narrowed : undefined;
  }
  if (row.change === 'demands') {
    if (!keepsDemands(old, now)) return changed;
    return keepsDemands(now, old) ? undefined : narrowed;
  }
  const isSame = row.isSet
    ? missingIn(before, after).length + missingIn(after, before).length === 0
    : yield* isSameData(unlessEmpty(old), unlessEmpty(now));
  return isSame ? undefined : changed;
}

/** Whether whoever meets the second conditions meets the first. Of a list, one value must fit. */
function keepsDemands(first: unknown, second: unknown): boolean {
  const kept = new Map(Object.entries(second ?? {}));
  return Object.entries(first ?? {}).every(
    ([name, values]) =>
      kept.has(name) && missingIn(membersOf(values), membersOf(kept.get(name))).length === 0,
  );
}

function unlessEmpty(value: unknown): unknown {
  return isPlainObject(value) && Object.keys(value).length === 0 ? undefined : value;
}

function membersOf(value: unknown): unknown[] {
  return [value ?? []].flat();
}

function missingIn<T>(list: readonly T[], wanted: readonly T[]): T[] {
  const present = new Set(list);
  return wanted.filter((each) => !present.has(each));
}
