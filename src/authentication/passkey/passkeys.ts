// A user's stored passkeys.
import type { Account } from '../../accounts/account.js';
import { readCredentials, type StoredPasskey } from '../../accounts/credentials.js';
import { sealOf } from '../session/session.js';

export const MAX_PASSKEYS = 10;

/** @param account an enabled one */
export function passkeysOf(tenant: string, account: Account): readonly StoredPasskey[] {
  return readCredentials(account.credentials, tenant).factors?.passkeys ?? [];
}

/** The RP ID, which is the only host where the passkey works. */
export function hostOf({ origin }: StoredPasskey): string {
  return new URL(origin).hostname;
}

export function passkeysAt(host: string, tenant: string, account: Account): StoredPasskey[] {
  return passkeysOf(tenant, account).filter((each) => hostOf(each) === host);
}

/** Whether the passkey has verified its user beside the password that they have now. */
export function signsInAlone({ seal }: StoredPasskey, account: Account): boolean {
  return account.hash !== undefined && seal === sealOf(account);
}

export function canSignInByPasskey(tenant: string, account: Account): boolean {
  return passkeysOf(tenant, account).some((each) => signsInAlone(each, account));
}

/** Synced passkeys always count 0. A count that does not rise otherwise comes from a copy of the key. */
export function countsOn(stored: number, given: number): boolean {
  return given > stored || (given === 0 && stored === 0);
}
