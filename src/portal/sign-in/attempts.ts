import type { SessionRecord, SessionStore } from '../../authentication/session/session-store.js';
import { keyOf } from '../../authentication/session/session.js';
import type { Sessions } from '../../authentication/session/sessions.js';
import { TenantGuardError } from '../../base/errors.js';
import type { MaybePromise } from '../../base/promises.js';
import { networkOf, type Address } from '../../request/address.js';

export const ATTEMPT_SECONDS = 600;
/** Anyone can begin an attempt. One client's push out only its own, and never a session. */
const LIMITS = { owner: 100, tenant: 2000 };
const MAX_BYTES = 64 * 1024;

/** A single sign-on that is under way. It is stored, so that any server can finish it. */
export interface Attempt {
  /** The digest of the cookie of the browser that began it. */
  readonly browser: string;
  readonly next: string;
  /** Set if someone who is signed in was asked to confirm it: their name. */
  readonly again?: string | undefined;
  /** The strategy's `req.session`. */
  readonly session?: object;
}

/** The attempts of one tenant with one strategy. Each has a handle, which the callback brings back. */
export class Attempts {
  constructor(
    private readonly sessions: Sessions,
    private readonly tenant: string,
    private readonly strategy: string,
  ) {}

  async add(handle: string, attempt: Attempt, client: Address | undefined): Promise<void> {
    const json = JSON.stringify(attempt);
    if (json.length > MAX_BYTES) {
      const message = `tenant ${this.tenant}, strategy ${this.strategy}: an attempt holds more than ${MAX_BYTES} bytes`;
      throw new TenantGuardError('ERR_STRATEGY', message);
    }
    const now = Date.now();
    const record: SessionRecord = {
      tenant: this.tenant,
      kind: 'attempt',
      owner: networkOf(client),
      createdAt: now,
      usedAt: now,
      expiresAt: now + ATTEMPT_SECONDS * 1000,
      data: JSON.parse(json) as unknown,
    };
    await this.ask((store) => store.add(this.keyOf(handle), record, LIMITS));
  }

  /** Gives an attempt to one caller only, and leaves it in place for a caller whom it does not fit. */
  async take(handle: string, fits: (attempt: Attempt) => boolean): Promise<Attempt | undefined> {
    const key = this.keyOf(handle);
    const record = await this.ask((store) => store.get(key));
    if (record?.kind !== 'attempt' || record.expiresAt <= Date.now()) return undefined;
    if (!fits(record.data as Attempt)) return undefined;
    const removed = await this.ask((store) => store.remove([key]));
    return removed === 1 ? (record.data as Attempt) : undefined;
  }

  private ask<T>(call: (store: SessionStore) => MaybePromise<T>): Promise<T> {
    return this.sessions.askInTurn(`attempts of tenant ${this.tenant}`, call);
  }

  private keyOf(handle: string): string {
    return keyOf(this.tenant, JSON.stringify([this.strategy, handle]));
  }
}
