import { isDeepStrictEqual } from 'node:util';
import type { ProviderSettings } from '../../../authentication/provider/settings.js';
import type { Steps } from '../../../base/steps.js';
import { quote } from '../../../validation/messages.js';
import { isSameData } from '../same-data.js';
import type { Side } from './side.js';
import { listed } from './words.js';

/** A change in who can sign in, which no example can show. */
export interface Remark {
  readonly kind: 'loses' | 'unknown';
  readonly text: string;
}

/** The settings of a provider that have no say in who gets in. Any other that changes is a doubt. */
const HARMLESS = ['label', 'clientSecret'];
const KEYS: Record<string, string> = {
  roleClaim: 'roles.claim',
  roleMap: 'roles.map',
  defaultRoles: 'roles.default',
};

export function* comparingStrategies(before: Side, after: Side): Steps<Remark[]> {
  const [old, now] = [before.tenant, after.tenant];
  const missingIn = (a: readonly string[], b: readonly string[]): string[] =>
    b.filter((name) => !a.includes(name)).map(quote);
  const doubts = missingIn(old.strategies, now.strategies).map(
    (name) => `the strategy ${name} is new, and may let more people sign in`,
  );
  const losses = missingIn(now.strategies, old.strategies).map(
    (name) => `nobody can sign in with the strategy ${name} any more`,
  );
  if (after.entrance.runsAppCode && !(yield* isSameData(before.view, after.view)))
    doubts.push("the settings or the realm changed, and the app's strategies may read them");
  if (old.ways.form && after.entrance.remembered && !before.entrance.remembered)
    doubts.push('users can now stay signed in with "remember me"');
  const origins = missingIn(old.ways.session.trustedOrigins, now.ways.session.trustedOrigins);
  if (origins.length > 0 && now.ways.browserStrategies.length > 0)
    doubts.push(`pages at ${listed(origins)} may now act with a user's session`);

  for (const [name, a, b] of [
    ['oidc', old.ways.oidc?.settings, now.ways.oidc?.settings],
    ['jwt', old.ways.jwt, now.ways.jwt],
  ] as const) {
    if (!a || !b) continue;
    const keys = (Object.keys(b) as (keyof ProviderSettings)[]).filter(
      (key) => !HARMLESS.includes(key) && !isDeepStrictEqual(unordered(a[key]), unordered(b[key])),
    );
    const required = new Map(b.require);
    const asksForMore = a.require.every(([claim, value]) => required.get(claim) === value);
    if (asksForMore && keys.includes('require'))
      losses.push(`${name}.require now lets fewer people in`);
    // Even a role that is taken away may open a rule that says `not hasRole(…)`.
    const doubtful = keys.filter((key) => key !== 'require' || !asksForMore);
    if (doubtful.length > 0) {
      const changed = listed(doubtful.map((key) => `${name}.${KEYS[key] ?? key}`));
      doubts.push(`${changed} changed, which may let other people in or give other roles`);
    }
  }
  return [
    ...doubts.map((text): Remark => ({ kind: 'unknown', text })),
    ...losses.map((text): Remark => ({ kind: 'loses', text })),
  ];
}

function unordered(value: unknown): unknown {
  return Array.isArray(value) ? value.map((each) => JSON.stringify(each)).sort() : value;
}
