export const WINDOW_MS = 300_000;
const RECHECK_MS = 1000;

interface Failure {
  readonly at: number;
  readonly guess: string | undefined;
  evidence: string | undefined;
}

/** The recent failures of one client, or of one user from one client. Equal guesses are one. */
export class Counter {
  failures: Failure[] = [];
  blockedUntil = 0;
  /** Whether the present block has yet to be made an event. */
  isNews = false;
  /** Users whom the present block of this client does not hold. */
  exempt: Set<string> | undefined;
  /** When the other servers may next be asked whether the block was lifted. */
  reviewAt = 0;
  /** Goes a step into the future with each repeated guess that is checked again. */
  private rechecksPaidAt = 0;
  /** How many requests carry each guess that has no answer yet. */
  private underWay: Map<unknown, number> | undefined;

  constructor(
    readonly key: string,
    readonly tenant: string,
    readonly username: string | undefined,
    readonly limit: number,
  ) {}

  /** Seconds to wait, or 0. */
  wait(now: number): number {
    if (now < this.blockedUntil) return Math.ceil((this.blockedUntil - now) / 1000);
    return this.recent(now).length + (this.underWay?.size ?? 0) >= this.limit ? 1 : 0;
  }

  find(guess: string | undefined, now: number): Failure | undefined {
    return guess === undefined ? undefined : this.recent(now).find((each) => each.guess === guess);
  }

  /** Allows a burst as large as the limit, and then one a second. */
  takeRecheck(now: number): boolean {
    const paidAt = Math.max(this.rechecksPaidAt, now) + RECHECK_MS;
    if (paidAt > now + this.limit * RECHECK_MS) return false;
    this.rechecksPaidAt = paidAt;
    return true;
  }

  begin(guess: unknown): void {
    this.underWay ??= new Map();
    this.underWay.set(guess, (this.underWay.get(guess) ?? 0) + 1);
  }

  end(guess: unknown): void {
    const underWay = this.underWay!;
    const left = underWay.get(guess)! - 1;
    if (left > 0) underWay.set(guess, left);
    else underWay.delete(guess);
    if (underWay.size === 0) this.underWay = undefined;
  }

  /** Gives false for a guess that is counted already. */
  fail(now: number, guess: string | undefined, evidence: string | undefined): boolean {
    const earlier = this.find(guess, now);
    if (earlier) earlier.evidence = evidence ?? earlier.evidence;
    // push() would reserve room for sixteen more.
    else this.failures = this.recent(now).concat({ at: now, guess, evidence });
    if (this.failures.length >= this.limit) this.block(now + WINDOW_MS, now);
    return !earlier;
  }

  block(until: number, now: number): void {
    if (now >= this.blockedUntil) [this.exempt, this.isNews] = [undefined, true];
    this.blockedUntil = Math.max(this.blockedUntil, until);
    this.failures = [];
  }

  lift(): void {
    this.blockedUntil = 0;
    this.isNews = false;
    this.failures = [];
  }

  private recent(now: number): Failure[] {
    while ((this.failures[0]?.at ?? now) <= now - WINDOW_MS) this.failures.shift();
    return this.failures;
  }
}
