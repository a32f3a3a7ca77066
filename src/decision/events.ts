import type { Throttle } from '../accounts/throttle/throttle.js';
import { fingerprint } from '../authentication/fingerprint.js';
import type { Failure } from '../authentication/outcome.js';
import { wrapError, type Report } from '../base/errors.js';
import type { Emit, GuardEvent } from '../base/events.js';
import { boundedCache } from '../base/memo.js';
import { shielded } from '../base/promises.js';
import type { Identity } from '../base/user.js';
import type { Reason } from './decision.js';
import type { Options } from './options/read-options.js';
import type { Visit } from './visit.js';

/** A credential that comes back after this long is a new sign-in. */
const REPEAT_MS = 30 * 60_000;
const MAX_CREDENTIALS = 100_000;
const UNEXPLAINED: Failure = { cause: 'refused' };

export function emitter(onEvent: Options['onEvent'], report: Report): Emit {
  if (!onEvent) return () => undefined;
  return ({ type, tenant, username, actor, strategy, cause }, ctx) => {
    const event: GuardEvent = {
      type,
      time: new Date().toISOString(),
      tenant,
      username,
      actor,
      strategy,
      clientAddress: ctx?.ip || undefined,
      ...(cause && { cause }),
    };
    shielded(
      () => onEvent(event, ctx),
      (error) => report(wrapError('ERR_HOOK', 'onEvent threw an error', error)),
    );
  };
}

/** Makes events of the decisions that sign someone in or out, or fail to, by any way in. */
export class SignInEvents {
  /** Basic and `jwt` reuse an identity for as long as they remember its credential. This saves a digest. */
  private readonly announced = new WeakSet<Identity>();
  private readonly credentials = boundedCache<{ seenAt: number }>(MAX_CREDENTIALS);

  constructor(
    private readonly emit: Emit,
    private readonly throttle: Throttle | undefined,
  ) {}

  follow(visit: Visit, reason: Reason): void {
    const { identity, session, failure = UNEXPLAINED } = visit.outcome;
    if (!identity) {
      if (reason === 'bad-credentials') this.failed(visit, failure);
      if (reason === 'bad-credentials' || reason === 'throttled') this.blocked(visit, failure);
    } else if (reason === 'signed-in' || reason === 'signed-out') {
      this.emitFor(visit, reason, identity);
    } else if (!session && !this.announced.has(identity)) {
      this.announced.add(identity);
      const { strategy, user } = identity;
      // An app's strategy may send another header each time, as Digest does.
      const header = /^(?:basic|bearer) .*/i.exec(visit.ctx.get('Authorization'))?.[0];
      if (this.isNew(visit, [strategy, user.username, header]))
        this.emitFor(visit, 'signed-in', identity);
    }
  }

  private emitFor(
    { tenant, ctx }: Visit,
    type: 'signed-in' | 'signed-out',
    { user, strategy }: Identity,
  ): void {
    this.emit({ type, tenant: tenant!.id, username: user.username, strategy }, ctx);
  }

  private failed(visit: Visit, { cause, strategy, username, guess }: Failure): void {
    const { tenant, ctx, origin } = visit;
    const isOnPage = tenant!.ways.browserStrategies.some(({ name }) => name === strategy);
    if (isOnPage || this.isNew(visit, [origin!.client?.text, guess ?? ctx.get('Authorization')]))
      this.emit({ type: 'sign-in-failed', tenant: tenant!.id, username, strategy, cause }, ctx);
  }

  private blocked({ tenant, ctx, origin }: Visit, failure: Failure): void {
    const guesser = { tenant: tenant!.id, client: origin!.client, username: failure.countedAs };
    for (const name of this.throttle?.takeNewBlocks(guesser) ?? []) {
      const username = name === undefined ? undefined : failure.username;
      this.emit({ type: 'blocked', tenant: tenant!.id, username, strategy: failure.strategy }, ctx);
    }
  }

  private isNew({ tenant }: Visit, credential: readonly unknown[]): boolean {
    const key = fingerprint(JSON.stringify([tenant!.id, credential]));
    const seenAt = performance.now();
    const earlier = this.credentials.get(key);
    this.credentials.set(key, { seenAt });
    return !earlier || seenAt - earlier.seenAt > REPEAT_MS;
  }
}
