import type { Context } from 'koa';
import { TenantGuardError, wrapError, type Report } from '../../base/errors.js';
import type { Emit } from '../../base/events.js';
import { Lanes } from '../../base/lanes.js';
import { boundedCache } from '../../base/memo.js';
import { inTime, type MaybePromise } from '../../base/promises.js';
import { isPlainObject } from '../../validation/field.js';
import { Known, KnownSessions } from './known.js';
import type { ProviderClaim, SessionStore } from './session-store.js';
import type { Session } from './session.js';

const LIMITS = { owner: 50, tenant: 100_000 };
const MAX_UNKNOWN = 10_000;
/** Bounds what made-up cookies at one tenant can ask of the store that all share. */
const MAX_LOOKUPS_PER_TENANT = 128;
const BATCH = 1000;

export interface ClaimQuery {
  readonly claim: ProviderClaim;
  readonly digest: string;
  /** Whose sessions these are, where the claim tells. */
  readonly username: string | undefined;
}

interface Lookup {
  readonly result: Promise<Known | undefined>;
  overtaken: boolean;
}

/** What ends the sessions that a change has revoked. */
export interface Reviewer {
  /** Whether this session would have been ended, had the store not failed. */
  isRevoked(key: string, session: Session): Promise<boolean>;
  /** Whether it still has to judge by a version of this tenant. */
  holdsOnTo(tenant: string): boolean;
  /** Judges a user's sessions by what the tenant's store has now. It never rejects. */
  lookAgain(tenant: string, username: string): Promise<void>;
}

/** One guard's view of its session store. Promises from here reject with an ERR_STORE. */
export class Sessions {
  readonly known = new KnownSessions();
  /** How many sessions this server has started. It orders them without a clock. */
  started = 0;
  reviewer: Reviewer | undefined;
  private readonly unknown = boundedCache<object>(MAX_UNKNOWN);
  private readonly lookups = new Map<string, Lookup>();
  private readonly lookupLanes = new Lanes(MAX_LOOKUPS_PER_TENANT, 0);
  private readonly lanes = new Lanes(2, 256);
  private unwatch: (() => unknown) | undefined;
  private sweeper: NodeJS.Timeout | undefined;

  constructor(
    readonly store: SessionStore,
    readonly report: Report,
    readonly emit: Emit,
  ) {
    this.unwatch = store.watch((key) => this.forget(key), report);
  }

  /** Runs one call of the store, within the time that a store has. */
  ask<T>(call: (store: SessionStore) => MaybePromise<T>): Promise<T> {
    return inTime(() => call(this.store)).catch((error: unknown) => {
      throw wrapError('ERR_STORE', 'the session store failed', error);
    });
  }

  /** Like `ask`, for calls that anonymous callers can cause. A lane has two under way at most. */
  askInTurn<T>(lane: string, call: (store: SessionStore) => MaybePromise<T>): Promise<T> {
    let isWanted = true;
    // A call whose caller has been refused meanwhile must not be made later.
    const job = (): Promise<T> => (isWanted ? inTime(() => call(this.store)) : asking);
    const asking: Promise<T> = this.ask(() => this.lanes.run(lane, job)).finally(
      () => (isWanted = false),
    );
    return asking;
  }

  async add(key: string, session: Session): Promise<Known> {
    // Cache the session before the write, so that a sign-out during it is seen.
    const known = this.remember(key, new Known(session, session.usedAt));
    known.serial = ++this.started;
    await this.ask((store) => store.add(key, session, LIMITS)).catch((error: unknown) => {
      this.known.delete(key);
      throw error;
    });
    return known;
  }

  /** Reads a session from the store, once however many requests wait. */
  async lookUp(tenant: string, key: string): Promise<Known | undefined> {
    if (this.unknown.has(key)) return undefined;
    // An end that is announced meanwhile may be this session's, so it is read once more.
    for (let tries = 0; ; tries++) {
      const lookup = this.lookups.get(key) ?? this.startLookup(tenant, key);
      const known = await lookup.result;
      if (!lookup.overtaken || tries > 0) return known;
    }
  }

  /** Writes the last use, and learns whether the session is still there. It does not wait. */
  confirm(key: string, known: Known, expiresAt: number): void {
    known.confirmedAt = Date.now();
    this.ask((store) => store.touch(key, known.usedAt, expiresAt)).then(
      (exists) => {
        known.failedConfirmation = false;
        if (exists !== true || known.hasLapsed) this.forget(key);
      },
      (error: TenantGuardError) => {
        // This server may be cut off while others sign users out, so it does not go on for ever.
        if (known.failedConfirmation) this.forget(key);
        known.failedConfirmation = true;
        this.report(error);
      },
    );
  }

  /** @param lane for keys that a caller may have made up */
  async end(keys: readonly string[], lane?: string): Promise<void> {
    for (let start = 0; start < keys.length; start += BATCH) {
      const batch = keys.slice(start, start + BATCH);
      const remove = (store: SessionStore): MaybePromise<number> => store.remove(batch);
      await (lane ? this.askInTurn(lane, remove) : this.ask(remove)).finally(() => {
        for (const key of batch) this.forget(key);
      });
    }
  }

  /** Ends sessions that their users did not end themselves, with an event for each user. */
  async revoke(sessions: readonly (readonly [string, Session])[], ctx?: Context): Promise<void> {
    await this.end(sessions.map(([key]) => key));
    for (const [username, { tenant }] of new Map(sessions.map(([, each]) => [each.owner, each])))
      this.emit({ type: 'sessions-ended', tenant, username }, ctx);
  }

  async list(tenant: string, username?: string): Promise<[string, Session][]> {
    const all = await this.ask((store) => store.list(tenant, username));
    return all.map(([key, record]) => [key, asSession(record, tenant)]);
  }

  /** At least the sessions that have this digest of a claim. */
  async listByClaim(
    tenant: string,
    { claim, digest, username }: ClaimQuery,
  ): Promise<[string, Session][]> {
    const found = await this.ask(
      (store) => store.listByClaim?.(tenant, claim, digest) ?? store.list(tenant, username),
    );
    return found.map(([key, record]) => [key, asSession(record, tenant)]);
  }

  async close(): Promise<void> {
    const { unwatch } = this;
    this.unwatch = undefined;
    clearInterval(this.sweeper);
    await unwatch?.();
  }

  private startLookup(tenant: string, key: string): Lookup {
    const result = this.ask((store) =>
      this.lookupLanes.run(`sessions of tenant ${tenant}`, () => inTime(() => store.get(key))),
    )
      .finally(() => this.lookups.delete(key))
      .then((record) => {
        const earlier = this.known.get(key);
        this.known.delete(key);
        if (!record) return void this.unknown.set(key, this);
        const known = new Known(asSession(record, tenant), record.usedAt);
        known.usedAt = Math.max(known.usedAt, earlier?.usedAt ?? 0);
        known.serial = earlier?.serial ?? 0;
        return lookup.overtaken ? known : this.remember(key, known);
      });
    const lookup: Lookup = { result, overtaken: false };
    this.lookups.set(key, lookup);
    return lookup;
  }

  private remember(key: string, known: Known): Known {
    this.known.set(key, known);
    this.sweeper ??= setInterval(() => this.known.sweep(), 60_000).unref();
    return known;
  }

  private forget(key?: string): void {
    if (key === undefined) this.known.clear();
    else this.known.delete(key);
    for (const lookup of key === undefined ? this.lookups.values() : [this.lookups.get(key)])
      if (lookup) lookup.overtaken = true;
  }
}

function asSession(record: unknown, tenant: string): Session {
  const session = record as Session;
  const { kind, owner, createdAt, usedAt, data } = session;
  const isSound =
    session.tenant === tenant &&
    kind === 'session' &&
    typeof owner === 'string' &&
    [createdAt, usedAt].every(Number.isFinite) &&
    isPlainObject(data);
  if (isSound) return session;
  throw new TenantGuardError(
    'ERR_STORE',
    `tenant ${tenant}: the session store gave a malformed record`,
  );
}
