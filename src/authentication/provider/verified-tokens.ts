import type { Outcome } from '../outcome.js';
import type { Payload } from './payload.js';

/** Of tokens' text, for one tenant. What is kept of a token is of about its size. */
const MAX_BYTES = 8 * 1024 * 1024;

export interface VerifiedToken {
  readonly payload: Payload;
  /** Whether it is plainly an access token, by its type or a scope. */
  readonly isForAnApi: boolean;
  readonly expiresAt: number;
  readonly size: number;
  /** The version of the tenant that `outcome` was made for. */
  version: number;
  /** The count of changes to users at that time, and the user whose change voids it. */
  noted: number;
  username: string;
  outcome: Outcome | undefined;
}

/** The tokens whose signatures have been checked, by fingerprint. The oldest make room. */
export class VerifiedTokens extends Map<string, VerifiedToken> {
  private bytes = 0;

  add(key: string, token: VerifiedToken): void {
    this.bytes += token.size - (this.get(key)?.size ?? 0);
    this.set(key, token);
    const now = Date.now();
    for (const [oldest, { size, expiresAt }] of this) {
      if (this.bytes <= MAX_BYTES && expiresAt > now) return;
      this.delete(oldest);
      this.bytes -= size;
    }
  }
}
