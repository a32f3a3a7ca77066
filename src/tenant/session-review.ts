import { MemorySessions } from '../authentication/session/memory-sessions.js';
import { resume, type SessionTenant } from '../authentication/session/resume.js';
import type { Sessions } from '../authentication/session/sessions.js';
import { wrapError } from '../base/errors.js';
import { isThenable } from '../base/promises.js';
import { nextTurn } from '../base/steps.js';
import { isTenantId } from '../request/host.js';
import { isError } from '../validation/findings.js';
import type { Environment } from './compile.js';
import type { TenantStore } from './definition.js';
import { fromRow, inspect } from './inspect.js';
import type { Tenants } from './tenants.js';

const SESSIONS_PER_TURN = 500;

/** A version of a tenant: nothing if it is gone or switched off, and 'broken' if it cannot be judged by. */
type Standard = SessionTenant | undefined | 'broken';

/**
 * Ends sessions as soon as a change has revoked them. A request checks its own session too, but
 * would miss a user who was removed and added again in between.
 */
export class SessionReview {
  /** For each tenant, the review of all its sessions that is running, and the one that will follow it. */
  private readonly queues = new Map<string, { running: Promise<void>; next?: Promise<void> }>();
  private isAsync = false;

  constructor(
    private readonly sessions: Sessions,
    private readonly tenants: Tenants,
    private readonly store: TenantStore,
    private readonly environment: Environment,
  ) {}

  /**
   * Never rejects.
   * @param username the one user who changed, where the store can tell
   */
  after(id: string | undefined, username?: string): Promise<unknown> | undefined {
    if (!isTenantId(id)) return this.afterAnyChange();
    const { store } = this.sessions;
    if (store instanceof MemorySessions && !store.hasSessions(id)) return undefined;
    if (username !== undefined) return this.review(id, username);
    const snapshot = this.snapshotOf(id);
    return snapshot ? this.review(id, undefined, snapshot) : this.enqueue(id);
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
    const running = this.review(id).finally(() => this.queues.delete(id));
    this.queues.set(id, { running });
    return running;
  }

  private async review(
    id: string,
    username?: string,
    snapshot?: { definition: unknown },
  ): Promise<void> {
    const started = Date.now();
    try {
      const all = await this.sessions.list(id, username);
      if (all.length === 0) return;
      const tenant = await this.versionOf(id, snapshot);
      if (tenant === 'broken') return;
      const revoked: typeof all = [];
      for (const [index, [key, session]] of all.entries()) {
        if (index % SESSIONS_PER_TURN === SESSIONS_PER_TURN - 1) await nextTurn();
        // A later session may belong to a later version.
        if (session.createdAt <= started && !(tenant && (await resume(tenant, session))))
          revoked.push([key, session]);
      }
      await this.sessions.revoke(revoked);
    } catch (error) {
      this.sessions.report(
        wrapError('ERR_STORE', `tenant ${id}: its sessions could not be reviewed`, error),
      );
    }
  }

  private async versionOf(
    id: string,
    snapshot: { definition: unknown } | undefined,
  ): Promise<Standard> {
    if (!snapshot) return Promise.resolve(this.tenants.withId(id)).catch(() => 'broken' as const);
    const { definition } = snapshot;
    if (!definition || (definition as { enabled?: unknown }).enabled === false) return undefined;
    const { tenant, findings } = await inspect(id, definition, undefined, this.environment);
    return tenant && !findings.some(isError) ? tenant : 'broken';
  }
}
