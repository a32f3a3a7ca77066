import { AsyncLocalStorage } from 'node:async_hooks';
import type { Context } from 'koa';
import { HashQueue } from '../accounts/passwords/hash-queue.js';
import { SharedCounters } from '../accounts/throttle/shared-counters.js';
import { Throttle } from '../accounts/throttle/throttle.js';
import { MemorySessions } from '../authentication/session/memory-sessions.js';
import { Sessions } from '../authentication/session/sessions.js';
import { TenantGuardError, wrapError, type Report } from '../base/errors.js';
import type { Emit } from '../base/events.js';
import { Lanes } from '../base/lanes.js';
import { shielded } from '../base/promises.js';
import { HookTimeout } from '../expression/hooks.js';
import type { Listeners } from '../stores/listeners.js';
import { SessionReview } from '../tenant/session-review.js';
import { Tenants } from '../tenant/tenants.js';
import { BrowserWarnings } from './browser-warnings.js';
import type { DecidingRule, Reason } from './decision.js';
import { emitter, SignInEvents } from './events.js';
import { Metrics } from './metrics.js';
import type { Options } from './options/read-options.js';
import type { Portal } from './portal.js';
import { ProxyWarnings } from './proxy-warnings.js';
import type { Visit } from './visit.js';

/** For one user's record. */
const MAX_CHANGES_WAITING = 64;

/** The insides of each guard, for the decorators, the testing kit and the command. */
export const runtimes = new WeakMap<object, Runtime>();

export function runtimeOf(guard: unknown, caller: string): Runtime {
  const runtime = runtimes.get(guard as object);
  if (runtime) return runtime;
  throw new TenantGuardError('ERR_OPTION', `${caller} needs the guard that tenantGuard() returned`);
}

/** What one guard keeps between requests. */
export class Runtime {
  readonly tenants: Tenants;
  readonly throttle: Throttle | undefined;
  readonly hashQueue = new HashQueue();
  readonly sessions: Sessions;
  readonly report: Report;
  readonly emit: Emit;
  readonly browserWarnings: BrowserWarnings;
  /** Only the option `context` and method security turn this on, since it slows every promise in the process. */
  callers: AsyncLocalStorage<Visit | undefined> | undefined;
  /** The requests that the option `ignore` has let through. */
  readonly ignored = new WeakSet<object>();
  /** Where an admitted request keeps its visit. Each guard has its own. */
  private readonly key = Symbol('visit');
  private readonly metrics: Metrics | undefined;
  private readonly events: SignInEvents | undefined;
  private readonly review: SessionReview;
  private unwatch: unknown;
  private readonly proxyWarnings: ProxyWarnings;

  constructor(
    readonly options: Options,
    readonly portal: Portal<Runtime>,
  ) {
    const { domains, store, environment, cache, throttle, signIn } = options;
    portal.checkTexts(signIn.texts);
    const report = (this.report = environment.report);
    this.proxyWarnings = new ProxyWarnings(report);
    this.browserWarnings = new BrowserWarnings(report, !signIn.sessions);
    this.throttle = throttle
      ? new Throttle(throttle.shared && new SharedCounters(throttle.shared, report))
      : undefined;
    if (options.context) this.callers = new AsyncLocalStorage();
    this.emit = emitter(options.onEvent, report);
    this.events = options.onEvent && new SignInEvents(this.emit, this.throttle);
    this.sessions = new Sessions(signIn.sessions ?? new MemorySessions(), report, this.emit);
    const { hashQueue } = this;
    const levels = {
      tenants: () => this.tenants.size,
      hashes: () => hashQueue.waitingCount,
      blocks: () => this.throttle?.blockCount ?? 0,
    };
    const metrics = (this.metrics = options.meter && new Metrics(options.meter, levels));
    hashQueue.onDuration = metrics?.passwordCheck;
    const defences = {
      throttle: this.throttle,
      hashQueue,
      report,
      sessions: this.sessions,
      signInPath: signIn.path,
      providers: { networks: options.providerNetworks, onDuration: metrics?.providerCall },
    };
    const announcer = {
      turns: new Lanes(1, MAX_CHANGES_WAITING),
      changed: (id: string, username: string, everywhere: boolean) => {
        if (everywhere) this.tenants.changedEverywhere(username);
        return this.changed(id, username);
      },
    };
    this.tenants = new Tenants(
      domains,
      { store, environment, defences, announcer, onDuration: metrics?.tenantLoad },
      cache,
    );
    this.review = this.sessions.reviewer = new SessionReview(
      this.sessions,
      this.tenants,
      store,
      environment,
    );
    try {
      this.unwatch = (store as Partial<Listeners>).watch?.(
        (id?: string, username?: string) => this.changed(id, username),
        report,
        environment,
      );
    } catch (error) {
      throw wrapError('ERR_STORE', 'store.watch failed', error);
    }
  }

  /** A store that waits for the promise knows that revoked sessions are gone. It never rejects. */
  changed(id?: string, username?: string): Promise<unknown> | undefined {
    const name = typeof username === 'string' && username !== '' ? username.normalize() : undefined;
    this.tenants.changed(id, name);
    return this.review.after(id, name);
  }

  invalidate(id?: string): void {
    this.tenants.invalidate(id);
    void this.review.after(id);
  }

  /** Shows the tenant and the user to handlers, and the visit to route guards. */
  admit(visit: Visit): void {
    const { ctx, tenant, identity } = visit.scope!;
    ctx.state.tenant = tenant;
    ctx.state.user = identity?.user;
    (ctx as unknown as Record<symbol, Visit>)[this.key] = visit;
  }

  /** Throws unless this guard has let the request through. */
  visitOf(ctx: Context, caller: string): Visit {
    const visit = (ctx as unknown as Record<symbol, Visit> | undefined)?.[this.key];
    if (visit) return visit;
    const advice = 'Put app.use(guard) before it, and keep its path out of the ignore option.';
    throw new TenantGuardError('ERR_NO_GUARD', `${caller} ran without the guard. ${advice}`);
  }

  /** Tells the operator of a decision on a real request. */
  announce(visit: Visit, reason: Reason, rule?: DecidingRule): void {
    const { onDecision } = this.options;
    if (visit.origin) this.proxyWarnings.inspect(visit.origin);
    if (reason === 'cross-origin') this.browserWarnings.atCrossOriginRefusal(visit);
    const { identity, session } = visit.outcome;
    if (identity && !session && visit.tenant?.ways.account)
      this.portal.noteArrival(this, visit.tenant, identity);
    this.metrics?.count(reason, identity?.strategy);
    if (onDecision && reason !== 'ignored') {
      shielded(
        () => onDecision(visit.decision(reason, rule)),
        (error) => this.report(wrapError('ERR_HOOK', 'onDecision threw an error', error)),
      );
    }
    this.events?.follow(visit, reason);
  }

  fail(visit: Visit, error: unknown): 'error' | 'unavailable' {
    const problem = wrapError('ERR_UNEXPECTED', 'a request could not be decided', error);
    visit.failure = problem;
    this.report(problem);
    return error instanceof HookTimeout ? 'unavailable' : 'error';
  }

  async close(): Promise<void> {
    const { unwatch } = this;
    this.unwatch = undefined;
    this.metrics?.close();
    this.review.close();
    await this.sessions.close();
    if (typeof unwatch === 'function') await (unwatch as () => unknown)();
  }
}
