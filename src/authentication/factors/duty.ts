import type { Account } from '../../accounts/account.js';
import { hasSecondFactor, readCredentials } from '../../accounts/credentials.js';
import type { AccountPolicy } from '../../accounts/policy.js';

/** What stands between a user's password and a session. */
export type Duty = 'verify' | 'enrol';

export interface FactorTenant {
  readonly id: string;
  readonly ways: { readonly account?: AccountPolicy | undefined };
}

/**
 * Whoever has a second factor owes it, whatever the tenant's `account` says.
 * @param account an enabled one, or nothing for a user who is not stored
 */
export function dutyOf(
  { id, ways }: FactorTenant,
  account: Account | undefined,
  gaveFactor = false,
): Duty | undefined {
  if (hasSecondFactor(readCredentials(account?.credentials, id)))
    return gaveFactor ? undefined : 'verify';
  return ways.account?.secondFactor === 'required' ? 'enrol' : undefined;
}
