// What giving a code and giving a passkey have in common.
import type { Account } from '../../accounts/account.js';
import type { Candidate } from '../caller.js';
import type { Answer, Exchange } from '../exchange.js';

export const START_AGAIN: Answer = { reason: 'login-required', outcome: {}, isUnwritten: true };

/** For the inside of a write: whether the user is still enabled, and has the password that they gave. */
export function isStillCandidate(
  { browser }: Exchange,
  { session }: Candidate,
  stored: Account,
): boolean {
  return stored.enabled && browser.session.stillStands(session, stored);
}

/**
 * Gives the browser a multi-factor session in place of what it has, and writes nothing else.
 * It gives `START_AGAIN` if the user has changed meanwhile.
 */
export async function finishWithFactor(
  { ctx, origin, runtime, tenant }: Exchange,
  caller: Candidate,
  account: Account,
): Promise<Answer> {
  // The version of the tenant that this request began with may not know the factor.
  const { browser } = (await runtime.tenants.withId(tenant.id)) ?? {};
  const proof = { multiFactor: true } as const;
  const outcome = await browser?.session.renew(ctx, origin, caller.session, account, proof);
  if (!outcome?.identity) return START_AGAIN;
  return { reason: caller.duty ? 'signed-in' : 'sign-in', outcome };
}
