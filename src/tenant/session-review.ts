import { MemorySessions } from '../authentication/session/memory-sessions.js';
import type { Session } from '../authentication/session/session.js';
import type { Reviewer, Sessions } from '../authentication/session/sessions.js';
import type { TenantGuardError } from '../base/errors.js';
import { isThenable } from '../base/promises.js';
import { isTenantId } from '../request/host.js';
import { isError } from '../validation/findings.js';
import type { Environment } from './compile.js';
import type { TenantStore } from './definition.js';
import { fromRow, inspect } from './inspect.js';
import { OwedReviews } from './owed-reviews.js';
import { Review, type Standard, type Subject } from './review.js';
import type { Tenants } from './tenants.js';

/**
 * Ends sessions as soon as a change has revoked them. A request checks its own session too, but
 * would miss a user who was removed and added again in between.
 */
export class SessionReview implements Reviewer {
  /** For each tenant, the review of all its sessions that is running, and the one that will follow it. */
  private readonly queues = new Map<string, { running: Promise<void>; next?: Promise<void> }>();
  private readonly owed: OwedReviews;
  private isAsync = false;

  constructor(
    private readonly sessions: Sessions,
    private readonly tenants: Tenants,
    private readonly store: TenantStore,
    private readonly environment: Environment,
  ) {
    this.owed = new OwedReviews(sessions);
  }

  /**
   * Never rejects.
   * @param username the one user who changed, where the store can tell
   */
  after(id: string | undefined, username?: string): Promise<unknown> | undefined {
    if (!isTenantId(id)) return this.afterAnyChange();
    const { store } = this.sessions;
    if (store instanceof MemorySessions && !store.hasSessions(id)) return undefined;
    if (username !== undefined) {
      // If the user cannot be read, the user's own review says so.
      this.reviewNamesakes(id, username).catch(() => undefined);
      return this.review({ id, username });
    }
    const snapshot = this.snapshotOf(id);
    return snapshot ? this.review({ id }, snapshot) : this.enqueue(id);
  }

  isRevoked(key: string, session: Session): Promise<boolean> {
    return this.owed.revokes(key, session);
  }

  holdsOnTo(id: string): boolean {
    return this.owed.holdsOnTo(id);
  }

  lookAgain(id: string, username: string): Promise<void> {
    this.tenants.compare(id);
    return this.review({ id, username });
  }

  close(): void {
    this.owed.close();
  }

  private async afterAnyChange(): Promise<void> {
    const ids = new Set<string>();
    for (const { session } of this.sessions.known.values()) ids.add(session.tenant);
    for (const id of ids) await this.after(id);
  }

  /** A store that answers at once may change again before the next tick, so it is asked now. */
  private snapshotOf(id: string): { definition: unknown } | undefined {
    if (this.isAsync) return undefined;
    try {
      const definition = this.store.getTenant(id);
      if (!isThenable(definition)) return { definition: fromRow(definition) };
      this.isAsync = true;
      definition.then(undefined, () => undefined);
    } catch {
      // The tenant's own load will report it.
    }
    return undefined;
  }

  /** A burst of changes costs two reviews, since each may look up every signed-in user. */
  private enqueue(id: string): Promise<void> {
    const queue = this.queues.get(id);
    if (queue) return (queue.next ??= queue.running.then(() => this.enqueue(id)));
    const running = this.review({ id }).finally(() => this.queues.delete(id));
    this.queues.set(id, { running });
    return running;
  }

  /** A provider may spell a name in another case, and a disabled user bars that spelling too. */
  private async reviewNamesakes(id: string, username: string): Promise<void> {
    const strategies = this.tenants.latest(id)?.ways.browserStrategies;
    if (!strategies?.some(({ name }) => name !== 'form')) return;
    const account = await (await this.tenants.withId(id))?.users.find(username);
    if (account?.enabled === false) await this.review({ id, username, inAnyCase: true });
  }

  private review(subject: Subject, snapshot?: { definition: unknown }): Promise<void> {
    const read = (): Promise<Standard> =>
      snapshot ? this.compiled(subject.id, snapshot.definition) : this.current(subject.id);
    return this.owed.run(new Review(subject, this.sessions, read));
  }

  private async current(id: string): Promise<Standard> {
    try {
      return await this.tenants.withId(id);
    } catch (error) {
      if ((error as TenantGuardError).code === 'ERR_STORE') throw error;
      return 'broken';
    }
  }

  private async compiled(id: string, definition: unknown): Promise<Standard> {
    if (!definition || (definition as { enabled?: unknown }).enabled === false) return undefined;
    const { tenant, findings } = await inspect(id, definition, undefined, this.environment);
    return tenant && !findings.some(isError) ? tenant : 'broken';
  }
}
