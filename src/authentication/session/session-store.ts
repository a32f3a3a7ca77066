import type { Report } from '../../base/errors.js';
import type { MaybePromise } from '../../base/promises.js';

/** A session, or a single sign-on attempt that is under way. Times are milliseconds since 1970. */
export interface SessionRecord {
  readonly tenant: string;
  readonly kind: 'session' | 'attempt';
  /** The user's name, or for an attempt the client. */
  readonly owner: string;
  readonly createdAt: number;
  readonly usedAt: number;
  /** From then on the store must not give the record, and should remove it. */
  readonly expiresAt: number;
  /** JSON that only the guard reads. */
  readonly data: unknown;
}

/** How many records of one kind a store keeps for one owner, and for one tenant. */
export interface SessionLimits {
  readonly owner: number;
  readonly tenant: number;
}

/** The provider's ids for a user and for its own session, of which a session of `oidc` keeps digests. */
export type ProviderClaim = 'sub' | 'sid';

/**
 * Where sessions are kept. A key is a digest of 43 characters, and each method is one atomic step.
 * Throw when the store is down.
 */
export interface SessionStore {
  /** Replaces a record of that key. Past a limit, the oldest records of that owner or tenant are removed. */
  add(key: string, record: SessionRecord, limits: SessionLimits): MaybePromise<unknown>;
  get(key: string): MaybePromise<SessionRecord | undefined>;
  /** Moves the two times forward, never back. It gives false, and adds nothing, if the record is gone. */
  touch(key: string, usedAt: number, expiresAt: number): MaybePromise<boolean>;
  /** Gives how many records this very call removed. */
  remove(keys: readonly string[]): MaybePromise<number>;
  /** The records of kind `session` of a tenant, or of one of its users. */
  list(tenant: string, owner?: string): MaybePromise<[key: string, record: SessionRecord][]>;
  /**
   * The records of kind `session` of a tenant whose `data.claims[claim]` is this digest of 22 characters.
   * Without it, a provider's back-channel logout may have to list all of the tenant's sessions.
   */
  listByClaim?(
    tenant: string,
    claim: ProviderClaim,
    digest: string,
  ): MaybePromise<[key: string, record: SessionRecord][]>;
  /**
   * Calls `onEnd` for each session that any server removes, with no key if some
   * may have been missed. Returns a function that stops watching.
   */
  watch(onEnd: (key?: string) => void, onProblem?: Report): () => unknown;
}
