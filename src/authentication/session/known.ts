import type { Outcome } from '../outcome.js';
import type { Session } from './session.js';

const MAX_KNOWN = 200_000;
const UNUSED_MS = 3_600_000;

/** A session that this server has seen, and what it came to. */
export class Known {
  /** The version of the tenant that `outcome` was made for. */
  version = 0;
  /** The count of changes to users when `outcome` was made. */
  noted = 0;
  outcome: Outcome | undefined;
  /** Its place among the sessions that this server has started, or 0. */
  serial = 0;
  /** Whether the store, too, has it past its idle or total time. */
  hasLapsed = false;
  /** Ahead of the store's by a minute at most. */
  usedAt: number;
  failedConfirmation = false;

  /** @param confirmedAt when the store was last written or asked */
  constructor(
    readonly session: Session,
    public confirmedAt: number,
  ) {
    this.usedAt = session.usedAt;
  }

  use(now: number): Outcome {
    // Using a remembered session must not make it a full one again.
    if (!this.hasLapsed) this.usedAt = now;
    return this.outcome!;
  }
}

/** By key, the oldest first. Dropping one costs a look-up, and ends nothing. */
export class KnownSessions {
  private readonly byKey = new Map<string, Known>();

  get(key: string): Known | undefined {
    return this.byKey.get(key);
  }

  values(): Iterable<Known> {
    return this.byKey.values();
  }

  at(tenant: string): [string, Session][] {
    const found: [string, Session][] = [];
    this.byKey.forEach(
      ({ session }, key) => session.tenant === tenant && found.push([key, session]),
    );
    return found;
  }

  set(key: string, known: Known): void {
    this.delete(key);
    this.byKey.set(key, known);
    if (this.byKey.size > MAX_KNOWN) this.delete(this.byKey.keys().next().value!);
  }

  delete(key: string): void {
    this.byKey.delete(key);
  }

  clear(): void {
    this.byKey.clear();
  }

  /** Drops what has not been used for an hour. A later request finds it in the store. */
  sweep(): void {
    const before = Date.now() - UNUSED_MS;
    this.byKey.forEach(({ confirmedAt }, key) => confirmedAt < before && this.delete(key));
  }
}
