import { isDeepStrictEqual } from 'node:util';
import { USER_KEYS, type Account } from '../../../accounts/account.js';
import {
  hasSecondFactor,
  readCredentials,
  type Credentials,
} from '../../../accounts/credentials.js';
import { foldName } from '../../../accounts/names.js';
import { isDue, type Steps } from '../../../base/steps.js';
import { isPlainObject } from '../../../validation/field.js';
import { isSameData } from '../../../validation/same-data.js';
import { localShare } from '../../factor-terms.js';
import { canComeIn, canSignIn, proofsAt, takesLonePassword, type Entrance } from './entrance.js';
import { listNames } from './evidence.js';
import { findingMarks, type Marks } from './marks.js';
import type { Remark } from './remarks.js';
import { asksForProof, type Side } from './side.js';

type Records = readonly [before: Account | undefined, after: Account | undefined];

/** Stored users who were edited alike, and whom no rule and no way in can tell apart. */
export interface Edit {
  readonly names: string[];
  /** Those of the first of them. */
  readonly records: Records;
}

export interface People {
  readonly unchanged: readonly Account[];
  readonly edits: readonly Edit[];
  readonly remarks: readonly Remark[];
}

const DOUBTFUL_KEYS = (Object.keys(USER_KEYS) as (keyof typeof USER_KEYS)[]).filter(
  (key) => !['analysed', 'harmless'].includes(USER_KEYS[key].change),
);

export function* comparingPeople(sides: readonly [Side, Side]): Steps<People> {
  const [before, after] = sides;
  const unchanged: Account[] = [];
  const edits = new Map<string, Edit>();
  const doubts = new Map<string, string[]>();
  const barred = yield* findingBarred(before);
  const withProofs = asksForProof(sides);
  let marks: Marks | undefined;

  for (const side of sides) {
    for (const name of side.accounts.keys()) {
      if (isDue()) yield;
      const records: Records = [before.accounts.get(name), after.accounts.get(name)];
      const [old, now] = records;
      if (side === after && old) continue;
      const [first, second] = sides.map((each, at) => standingOf(records[at], each, withProofs));
      const keepsAttributes = yield* isSameData(old?.attributes, now?.attributes);
      const isEdited = first !== second || !keepsAttributes;
      if (isEdited) marks ??= yield* findingMarks(sides);
      for (const doubt of doubtsAbout(name, records, sides, barred, marks))
        if (!doubts.get(doubt)?.push(name)) doubts.set(doubt, [name]);
      if (!isEdited) {
        if (canComeIn(now, after.entrance)) unchanged.push(now!);
        continue;
      }
      const { names, evaluates } = marks!;
      const key = JSON.stringify([
        [first, second, keepsAttributes],
        (evaluates.has('name') || names.has(name)) && name,
        evaluates.has('attributes') && [old?.attributes, now?.attributes],
      ]);
      if (!edits.get(key)?.names.push(name)) edits.set(key, { names: [name], records });
    }
  }
  const remarks = [...doubts].map(([text, names]): Remark => ({
    kind: 'unknown',
    text: `${text}: ${listNames(names)}`,
  }));
  return { unchanged, edits: [...edits.values()], remarks };
}

/** All that the search asks of a record, but for its name and attributes. */
function standingOf(account: Account | undefined, { entrance }: Side, withProofs: boolean): string {
  if (!account?.enabled) return account ? 'disabled' : 'missing';
  const ways = [canSignIn, canComeIn, takesLonePassword].map((test) => test(account, entrance));
  const proofs = withProofs && proofsAt(entrance, account);
  return JSON.stringify([ways, proofs, account.roles, account.authorities]);
}

/** A disabled record bars its name at a provider, in any letter case. */
function* findingBarred({ accounts, entrance }: Side): Steps<Set<string>> {
  const barred = new Set<string>();
  for (const [name, { enabled }] of entrance.takesStrangers ? accounts : []) {
    if (!enabled) barred.add(foldName(name));
    if (isDue()) yield;
  }
  return barred;
}

/** How an edit of one user may let someone in, where no example can show it. */
function* doubtsAbout(
  name: string,
  [old, now]: Records,
  [before, { entrance, tenant }]: readonly [Side, Side],
  barred: ReadonlySet<string>,
  marks: Marks | undefined,
): Generator<string> {
  if (now?.enabled === false) return;
  if (entrance.takesStrangers && !old?.enabled && barred.has(foldName(name)))
    yield 'these names were disabled, and a strategy may now let them in';
  if (!old || !now) {
    // A provider's user goes by the stored spelling, or else by the folded one.
    const isRespelt = tenant.users.usernames === 'caseless' && name !== foldName(name);
    if (isRespelt && entrance.takesStrangers && marks?.reads.has('name'))
      yield "a provider's user of these names is now spelt differently, and rules read the name";
    return;
  }
  if (!old.enabled) return;
  if (!old.hash && now.hash && entrance.takesPasswords && canSignIn(old, before.entrance))
    yield 'these users had no password, and can now sign in with one';
  if (old.credentials !== now.credentials && hasNewSecret(old, now, entrance))
    yield 'the credentials of these users changed, which may let someone in';
  // The search follows the password through the form and Basic only.
  const isFreed =
    localShare(before.entrance.factors, old) === 'all' &&
    localShare(entrance.factors, now) !== 'all';
  if (
    isFreed &&
    old.credentials !== now.credentials &&
    (entrance.runsAppCode || (entrance.signInAs && !takesLonePassword(now, entrance)))
  )
    yield 'these users no longer owe a second factor when the app signs them in';
  for (const key of DOUBTFUL_KEYS)
    if (old[key] !== now[key]) yield `the ${key} of these users changed, which may let someone in`;
}

/**
 * Whether a link, a token, a code or a passkey may now open a door. A first factor opens none, unless it
 * signs in alone. The search covers what its coming and going does to the password.
 */
function hasNewSecret(old: Account, now: Account, { factors, takesPasskeys }: Entrance): boolean {
  const before = readCredentials(old.credentials, factors.id);
  const after = readCredentials(now.credentials, factors.id);
  const isFirst = !hasSecondFactor(before) && !(takesPasskeys && after.factors?.passkeys?.length);
  const kept = secretsIn(before);
  return secretsIn(isFirst ? { ...after, factors: {}, recoveryCodes: [] } : after).some(
    ([secret, uses]) =>
      !kept.some(([each, spent]) => uses >= spent && isDeepStrictEqual(each, secret)),
  );
}

/** Each without what a sign-in changes, and with its count of uses. One that falls lets a replay in. */
function secretsIn({ factors = {}, ...rest }: Credentials): [secret: unknown, uses: number][] {
  return [...Object.entries(factors), ...Object.entries(rest)].flatMap(([kind, value]) =>
    [value as unknown].flat().map((item): [unknown, number] => {
      if (!isPlainObject(item)) return [[kind, item], 0];
      const secret = { ...item, usedStep: 0, counter: 0, usedAt: 0, wrong: 0 };
      return [[kind, secret], Number(item.usedStep ?? item.counter ?? 0)];
    }),
  );
}
