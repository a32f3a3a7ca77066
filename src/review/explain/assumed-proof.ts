import type { Account } from '../../accounts/account.js';
import type { Session } from '../../authentication/session/session.js';
import type { Identity, Proof } from '../../base/user.js';
import type { LoadedTenant } from '../../tenant/load.js';
import type { Field } from '../../validation/field.js';
import { factorTermsOf, localShare, type Share } from '../factor-terms.js';

/** What `isMultiFactor()` and `signedInWithin()` are taken to find. */
export interface AssumedProof {
  /** Whether the user has given a second factor. */
  multiFactor?: boolean;
  /** How long ago they signed in. */
  signedInMinutesAgo?: number;
}

/** What one strategy can make of one user. */
export interface Way {
  readonly name: string;
  readonly kind: 'local' | 'provider' | 'other';
  readonly share: Share;
}

export const PROOF_KEYS = ['multiFactor', 'signedInMinutesAgo'] as const;

export function checkProof(field: Field): void {
  field.get('multiFactor').flag(false);
  const minutes = field.get('signedInMinutesAgo');
  const { value = 0 } = minutes;
  if (typeof value !== 'number' || !(value >= 0 && value < Infinity))
    minutes.expected('a number of minutes, 0 or more,');
}

export function proofAsGiven({ multiFactor, signedInMinutesAgo: ago }: AssumedProof): Proof {
  return { multiFactor, provedAt: ago === undefined ? undefined : Date.now() - ago * 60_000 };
}

/** @param isLocal whether the guard judges the factors, as it does for its form */
export function wayOf(
  tenant: LoadedTenant,
  name: string,
  account: Account | undefined,
  isLocal: boolean,
): Way {
  const { oidc, jwt, browserStrategies } = tenant.ways;
  const provider = name === 'oidc' ? oidc?.settings : name === 'jwt' ? jwt : undefined;
  if (provider && !isLocal)
    return { name, kind: 'provider', share: provider.multiFactor ? 'all' : 'some' };
  if (!browserStrategies.some((each) => each.name === name))
    return { name, kind: 'other', share: 'none' };
  const share = localShare(factorTermsOf(tenant, !tenant.whyNoMembers), account);
  if (isLocal) return { name, kind: 'local', share };
  return { name, kind: 'other', share: share === 'none' ? share : 'some' };
}

/** The first way that fits best. There is none for a lone password where a second factor is owed. */
export function fittingWay(all: readonly Way[], wish: AssumedProof): Way | undefined {
  const possible = all.filter(({ share }) => wish.multiFactor !== false || share !== 'all');
  const misfit = ({ share, kind }: Way): number =>
    2 * Number(wish.multiFactor === true && share === 'none') +
    Number(wish.signedInMinutesAgo !== undefined && kind === 'other');
  return possible.toSorted((a, b) => misfit(a) - misfit(b))[0];
}

/** As much of the wish as this way can give. A password is taken to have been given just now. */
export function proofBy({ kind, share }: Way, wish: AssumedProof): Proof {
  const multiFactor = share === 'all' || (share === 'some' && wish.multiFactor === true);
  const { provedAt = kind === 'local' ? Date.now() : undefined } = proofAsGiven(wish);
  return { multiFactor, provedAt: kind === 'other' ? undefined : provedAt };
}

/** Enough of a session to ask what it lacks, if this strategy makes one. */
export function imagineSession(
  { id, ways }: LoadedTenant,
  { user, strategy }: Identity,
  kind: Way['kind'],
): Session | undefined {
  if (!ways.browserStrategies.some(({ name }) => name === strategy)) return undefined;
  const now = Date.now();
  return {
    tenant: id,
    kind: 'session',
    owner: user.username,
    createdAt: now,
    usedAt: now,
    expiresAt: now,
    data: {
      strategy,
      seal: '',
      remember: false,
      claims: kind === 'provider' ? {} : undefined,
      vouched: kind === 'local' || undefined,
    },
  };
}
