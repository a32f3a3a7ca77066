import type { Session } from '../authentication/session/session.js';
import type { Sessions } from '../authentication/session/sessions.js';
import { Backoff } from '../base/backoff.js';
import { wrapError } from '../base/errors.js';
import { Review } from './review.js';

const FIRST_PAUSE_MS = 250;
const MAX_PAUSE_MS = 10_000;
/** A malformed record fails every time. Its user's requests fail too, so nobody gains by giving up. */
const MAX_FAILED_READS = 30;
/** For one tenant. A review of everyone holds on to a whole version of it. */
const MAX_OF_ONE_USER = 1000;
const MAX_OF_EVERYONE = 50;

const isOfEveryone = ({ subject }: Review): boolean => subject.username === undefined;

/** Runs reviews, and runs again those that a store has failed. */
export class OwedReviews {
  private readonly byTenant = new Map<string, Set<Review>>();
  private isClosed = false;

  constructor(private readonly sessions: Sessions) {}

  /** Resolves after the first try, and never rejects. */
  async run(review: Review): Promise<void> {
    if (await this.attempt(review)) return;
    if (review.failedReads === 0) await review.keepState().catch(() => undefined);
    this.owe(review);
  }

  async revokes(key: string, session: Session): Promise<boolean> {
    for (const review of this.byTenant.get(session.tenant) ?? [])
      if (await review.revokes(key, session)) return true;
    return false;
  }

  holdsOnTo(id: string): boolean {
    return [...(this.byTenant.get(id) ?? [])].some((review) => review.kept && isOfEveryone(review));
  }

  close(): void {
    this.isClosed = true;
  }

  private owe(review: Review): void {
    const { id, username, inAnyCase } = review.subject;
    const owed = this.byTenant.get(id) ?? new Set();
    if (!this.byTenant.has(id)) this.retryLater(id, new Backoff(FIRST_PAUSE_MS, MAX_PAUSE_MS));
    this.byTenant.set(id, owed);
    // One that has kept nothing will read what is current, as the new one will.
    for (const earlier of owed) {
      const { subject, kept, hasVerdicts } = earlier;
      if (!kept && !hasVerdicts && subject.username === username && subject.inAnyCase === inAnyCase)
        owed.delete(earlier);
    }
    owed.add(review);
    if (owed.size <= MAX_OF_ONE_USER && [...owed].filter(isOfEveryone).length <= MAX_OF_EVERYONE)
      return;
    // Too much has changed to keep track of, so all the tenant's sessions end.
    const all = new Review({ id }, this.sessions, () => Promise.resolve(undefined));
    all.kept = { tenant: undefined };
    owed.clear();
    owed.add(all);
  }

  private retryLater(id: string, pauses: Backoff): void {
    setTimeout(() => void this.retry(id, pauses), pauses.next()).unref();
  }

  private async retry(id: string, pauses: Backoff): Promise<void> {
    const owed = this.byTenant.get(id)!;
    for (const review of owed) {
      if (this.isClosed) return;
      const { failedReads } = review;
      if ((await this.attempt(review)) || review.failedReads >= MAX_FAILED_READS)
        owed.delete(review);
      // The session store has failed, and would fail the others too.
      else if (review.failedReads === failedReads) break;
    }
    if (owed.size > 0) this.retryLater(id, pauses);
    else this.byTenant.delete(id);
  }

  private async attempt(review: Review): Promise<boolean> {
    try {
      await review.run();
      return true;
    } catch (error) {
      const message = `tenant ${review.subject.id}: its sessions could not be reviewed`;
      this.sessions.report(wrapError('ERR_STORE', message, error));
      return false;
    }
  }
}
