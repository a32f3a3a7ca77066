// Who can be multi-factor at a tenant, and who can do without.
import type { Account } from '../accounts/account.js';
import { hasSecondFactor, readCredentials } from '../accounts/credentials.js';
import type { Users } from '../accounts/users.js';
import type { Ways } from '../authentication/ways.js';

/** Of some callers, how many are multi-factor while they are fully signed in. */
export type Share = 'none' | 'some' | 'all';

/** What a tenant does about second factors of its own. */
export interface FactorTerms {
  readonly id: string;
  readonly enrols: boolean;
  readonly isRequired: boolean;
  /** Whether any stored user may have one, as from before enrolment was turned off. */
  readonly mayBeHeld: boolean;
}

export function factorTermsOf(
  { id, ways, users }: { readonly id: string; readonly ways: Ways; readonly users: Users },
  keepsCredentials: boolean,
): FactorTerms {
  const policy = ways.account?.secondFactor ?? 'off';
  const hasSessions = ways.browserStrategies.length > 0;
  const enrols = hasSessions && keepsCredentials && policy !== 'off';
  const mayBeHeld =
    enrols || (hasSessions && (users.listed ? hasCredentials(users.listed) : keepsCredentials));
  return { id, enrols, isRequired: policy === 'required', mayBeHeld };
}

function hasCredentials(accounts: ReadonlyMap<string, Account>): boolean {
  for (const { credentials } of accounts.values()) if (credentials !== undefined) return true;
  return false;
}

/**
 * The share among the sessions whose factors the guard judges itself.
 * @param account an enabled one. Without it, the question is about any user.
 */
export function localShare(terms: FactorTerms, account?: Account): Share {
  if (terms.isRequired) return 'all';
  if (!account) return terms.mayBeHeld ? 'some' : 'none';
  if (hasSecondFactor(readCredentials(account.credentials, terms.id))) return 'all';
  return terms.enrols ? 'some' : 'none';
}

/** The share among the callers of several ways in. */
export function together(shares: readonly Share[]): Share {
  return shares.every((each) => each === shares[0]) ? (shares[0] ?? 'none') : 'some';
}
