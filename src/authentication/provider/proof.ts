import type { Proof } from '../../base/user.js';
import type { Payload } from './payload.js';
import type { ProviderSettings } from './settings.js';

/** How far a provider's clock may be ahead. A later `auth_time` is a mistake, such as milliseconds. */
const MAX_AHEAD_MS = 60_000;

/** What a provider's token says of how its user signed in. */
export function proofIn(payload: Payload, { multiFactor }: ProviderSettings): Proof {
  return { multiFactor: multiFactor || saysMfa(payload), provedAt: authTimeOf(payload) };
}

/** RFC 8176. */
export function saysMfa({ amr }: Payload): boolean {
  return [amr].flat().includes('mfa');
}

function authTimeOf({ auth_time: seconds }: Payload): number | undefined {
  const now = Date.now();
  if (typeof seconds !== 'number' || !(seconds * 1000 <= now + MAX_AHEAD_MS)) return undefined;
  return Math.min(seconds * 1000, now);
}
