import type { Context } from 'koa';
import type { Account } from '../../accounts/account.js';
import type { Claims } from '../../accounts/roles.js';
import type { UserChanges } from '../../accounts/user-changes.js';
import { wrapError } from '../../base/errors.js';
import { after, isPending, type Eventually } from '../../base/promises.js';
import type { Origin } from '../../request/origin.js';
import { dutyOf, type Duty } from '../factors/duty.js';
import { UNAVAILABLE, type Login, type Outcome } from '../outcome.js';
import { clientOf } from './client.js';
import { SESSION_COOKIE } from './cookie.js';
import type { Known } from './known.js';
import type { SessionPolicy } from './policy.js';
import { proofOf, resume, resumeWith, type SessionTenant } from './resume.js';
import {
  expiryOf,
  fullUntil,
  HALF_WAY,
  HALF_WAY_MS,
  isLive,
  isLocal,
  isRandomId,
  keyOf,
  pendingSince,
  provedAt,
  randomId,
  sealOf,
  rememberedUntil,
  writeIntervalOf,
  type Grant,
  type Session,
} from './session.js';
import type { Sessions } from './sessions.js';

const ANONYMOUS: Outcome = {};
const MAX_HALF_WAY = 32;
/** How the id of a half-way record starts. 220 random bits are left. */
const HALF_WAY_MARK = 'half--';

let versions = 0;

/** Signs callers in by their cookie, for one version of one tenant. */
export class SessionKeeper {
  readonly policy: SessionPolicy;
  private readonly version = ++versions;
  private readonly changes: UserChanges;

  /** @param others the tenant's strategies that judge each request by itself */
  constructor(
    private readonly tenant: SessionTenant,
    private readonly others: Login,
    private readonly sessions: Sessions,
  ) {
    this.policy = tenant.ways.session;
    this.changes = tenant.users.changes;
  }

  /** An Authorization header is judged first, and a wrong one is not saved by the cookie. */
  signIn(ctx: Context, origin: Origin): Eventually<Outcome> {
    if (ctx.req.headers.authorization === undefined) {
      const own = this.byCookie(ctx, origin);
      if (!isPending(own) && own !== ANONYMOUS) return own;
      return after(own, (late) =>
        late === ANONYMOUS ? this.others.signIn(ctx, origin.client) : late,
      );
    }
    return after(this.others.signIn(ctx, origin.client), (first) =>
      first.refusal || first.identity?.rememberMe === false
        ? first
        : after(this.byCookie(ctx, origin), (own) => (own === ANONYMOUS ? first : own)),
    );
  }

  /** Never throws or rejects, and makes no promise for a session that this server knows. */
  byCookie(ctx: Context, { secure }: Origin): Eventually<Outcome> {
    const id = SESSION_COOKIE.read(ctx.req.headers.cookie ?? '', secure);
    if (id === undefined) return ANONYMOUS;
    const now = Date.now();
    const key = keyOf(this.tenant.id, id);
    const known = this.sessions.known.get(key);
    if (known && this.isSettled(known) && this.isAsKnown(known, now))
      return this.use(key, known, now);
    if (!isRandomId(id)) return ANONYMOUS;
    return this.review(key, known).catch((error: unknown) => {
      this.sessions.report(
        wrapError('ERR_STORE', `tenant ${this.tenant.id}: a session failed`, error),
      );
      return UNAVAILABLE;
    });
  }

  /**
   * Gives the browser a new session in place of the one that it has. A user who owes a second factor gets
   * half way, and the outcome has their `duty`. Rejects if a store fails.
   */
  async start(
    ctx: Context,
    origin: Origin,
    grant: Grant,
    wantsRemembering: boolean,
  ): Promise<Outcome> {
    const { policy } = this;
    const tenant = this.tenant.id;
    const { username: owner, ...granted } = grant;
    const remember = wantsRemembering && policy.rememberMs > 0;
    const now = Date.now();
    const client = this.tenant.ways.account && clientOf(ctx.get('User-Agent'), origin);
    // A spread would give each session a hidden class of its own.
    const data = Object.assign({ remember }, granted, client && { client });
    const expiresAt = expiryOf({ createdAt: now, data }, now, policy);
    const session: Session = {
      tenant,
      kind: 'session',
      owner,
      createdAt: now,
      usedAt: now,
      expiresAt,
      data,
    };
    const noted = this.changes.count;
    const claims = await resume(this.tenant, session);
    if (!claims) return { refusal: 'bad-credentials' };
    const duty = this.dutyIn(session, claims);
    if (duty) return this.startHalfWay(ctx, origin, session, duty);

    return this.settle(await this.replace(ctx, origin, session), claims, noted);
  }

  /**
   * As `start`, for the password of the user whose full session this is. If a second factor has to follow,
   * that session goes on under a new cookie, so giving up costs nothing.
   */
  async startAgain(ctx: Context, origin: Origin, own: Session, grant: Grant): Promise<Outcome> {
    const { data } = own;
    // Without accounts, the second step is served only to a cookie that is half way.
    if (
      !this.tenant.ways.account ||
      !isLocal(data) ||
      !data.multiFactor ||
      data.seal !== grant.seal
    )
      return this.start(ctx, origin, { ...grant, again: true }, data.remember);
    const now = Date.now();
    await this.replace(ctx, origin, {
      ...own,
      usedAt: now,
      expiresAt: expiryOf(own, now, this.policy),
      data: { ...data, passwordAt: now },
    });
    return { duty: 'verify' };
  }

  /** Carries a session over to a new cookie, after a new password or a second factor. */
  renew(
    ctx: Context,
    origin: Origin,
    session: Session,
    account: Account,
    more?: Pick<Grant, 'multiFactor'>,
  ): Promise<Outcome> {
    const { remember, halfWay, ...data } = session.data;
    const repeatedAt = more?.multiFactor && pendingSince(session.data);
    const strategy = halfWay ?? data.strategy;
    const seal = data.claims === undefined ? sealOf(account) : data.seal;
    const grant = {
      ...data,
      ...more,
      username: session.owner,
      strategy,
      seal,
      provedAt: repeatedAt ?? provedAt(session),
      passwordAt: undefined,
      ...(repeatedAt && { again: true as const }),
    };
    return this.start(ctx, origin, grant, remember);
  }

  /** The record that the request's cookie names, while its user may still take a second step from it. */
  async unfinished(ctx: Context, origin: Origin): Promise<Session | undefined> {
    const key = this.keyIn(ctx, origin);
    const session =
      key === undefined ? undefined : (await this.sessions.lookUp(this.tenant.id, key))?.session;
    const isInTime =
      session && isLive(session, this.policy) && Date.now() < provedAt(session) + HALF_WAY_MS;
    return isInTime && isLocal(session.data) ? session : undefined;
  }

  /** By the look of the cookie, which proves nothing. */
  looksHalfWay(ctx: Context, { secure }: Origin): boolean {
    const id = SESSION_COOKIE.read(ctx.req.headers.cookie ?? '', secure);
    return id?.startsWith(HALF_WAY_MARK) ?? false;
  }

  /** Whether a session holds for a record that is newer than this version of the tenant. */
  stillStands(session: Session, account: Account): boolean {
    return resumeWith(this.tenant, session, account) !== undefined;
  }

  /** The key in the store of the session that the request names. */
  keyIn(ctx: Context, { secure }: Origin): string | undefined {
    const id = SESSION_COOKIE.read(ctx.req.headers.cookie ?? '', secure);
    return id && keyOf(this.tenant.id, id);
  }

  /** Rejects if the store fails, and the browser then keeps its cookie to try again. */
  async end(ctx: Context, origin: Origin): Promise<void> {
    await this.endOnServer(ctx, origin);
    SESSION_COOKIE.clear(ctx, origin.secure);
  }

  private async replace(ctx: Context, origin: Origin, session: Session): Promise<Known> {
    const { rememberMs, maxMs } = this.policy;
    await this.endOnServer(ctx, origin);
    const id = randomId();
    const known = await this.sessions.add(keyOf(this.tenant.id, id), session);
    const seconds = session.data.remember ? Math.max(rememberMs, maxMs) / 1000 : undefined;
    SESSION_COOKIE.write(ctx, origin.secure, id, seconds);
    return known;
  }

  private async startHalfWay(
    ctx: Context,
    origin: Origin,
    full: Session,
    duty: Duty,
  ): Promise<Outcome> {
    const { tenant, owner, createdAt } = full;
    const data = {
      ...full.data,
      strategy: HALF_WAY,
      halfWay: full.data.strategy,
      provedAt: createdAt,
    };
    await this.endOnServer(ctx, origin);
    // A store keeps only so many records of a user, and a stolen password must not push out their sessions.
    const earlier = (await this.sessions.list(tenant, owner)).filter(
      ([, each]) => each.data.halfWay,
    );
    const newestFirst = earlier.sort(([, a], [, b]) => b.createdAt - a.createdAt);
    await this.sessions.end(newestFirst.slice(MAX_HALF_WAY - 1).map(([key]) => key));
    const id = HALF_WAY_MARK + randomId().slice(HALF_WAY_MARK.length);
    await this.sessions.add(keyOf(tenant, id), {
      ...full,
      data,
      expiresAt: createdAt + HALF_WAY_MS,
    });
    SESSION_COOKIE.write(ctx, origin.secure, id);
    return { duty };
  }

  /** The claims of a local session are its stored user. */
  private dutyIn({ data }: Session, claims: Claims): Duty | undefined {
    return isLocal(data) ? dutyOf(this.tenant, claims as Account, data.multiFactor) : undefined;
  }

  private async endOnServer(ctx: Context, { secure }: Origin): Promise<void> {
    const ids = SESSION_COOKIE.readAll(ctx.req.headers.cookie, secure).filter(isRandomId);
    const keys = ids.map((id) => keyOf(this.tenant.id, id));
    await this.sessions.end(keys, `sign-outs of tenant ${this.tenant.id}`);
  }

  /** Whether its outcome was made for this version, and its user has not changed since. */
  private isSettled(known: Known): boolean {
    return known.version === this.version && this.changes.spare(known, known.session.owner);
  }

  private isAsKnown(known: Known, now: number): boolean {
    return now < this.deadlineOf(known);
  }

  /** When it stops being what this server takes it for, unless it is used before. */
  private deadlineOf({ session, usedAt, hasLapsed }: Known): number {
    const { policy } = this;
    return hasLapsed
      ? rememberedUntil(session, policy)
      : fullUntil(session.createdAt, usedAt, policy);
  }

  private nextWriteOf({ confirmedAt }: Known): number {
    return confirmedAt + writeIntervalOf(this.policy);
  }

  private use(key: string, known: Known, now: number): Outcome {
    const outcome = known.use(now);
    if (now >= this.nextWriteOf(known))
      this.sessions.confirm(key, known, expiryOf(known.session, known.usedAt, this.policy));
    return outcome;
  }

  private async review(key: string, earlier: Known | undefined): Promise<Outcome> {
    const { policy } = this;
    // What looks idle from here may be in use on another server.
    const isCurrent = earlier && this.isAsKnown(earlier, Date.now());
    const known = isCurrent ? earlier : await this.sessions.lookUp(this.tenant.id, key);
    if (!known) return ANONYMOUS;
    const { session } = known;
    if (!isCurrent && Date.now() >= fullUntil(session.createdAt, known.usedAt, policy)) {
      known.hasLapsed = true;
      known.confirmedAt = Date.now();
    }
    if (!this.isAsKnown(known, Date.now())) return ANONYMOUS;

    const noted = this.changes.count;
    const { reviewer } = this.sessions;
    if (await reviewer?.isRevoked(key, session)) return ANONYMOUS;
    const claims = await resume(this.tenant, session);
    if (claims) {
      this.settle(known, claims, noted);
      return this.use(key, known, Date.now());
    }
    // Another server may have started it for a change that this version of the tenant lacks.
    if (this.tenant.users.listed) await reviewer?.lookAgain(this.tenant.id, session.owner);
    else await this.sessions.end([key]);
    return ANONYMOUS;
  }

  private settle(known: Known, claims: Claims, noted: number): Outcome {
    const { id, roles, ways } = this.tenant;
    const { strategy, remember } = known.session.data;
    known.version = this.version;
    known.noted = noted;
    // Judged for each version of the user, so a session from before a factor or `required` counts no more.
    if (known.session.data.halfWay !== undefined || this.dutyIn(known.session, claims))
      return (known.outcome = ANONYMOUS);
    return (known.outcome = {
      identity: roles.identify(claims, id, strategy, known.hasLapsed, proofOf(ways, known.session)),
      session: remember ? 'lasting' : 'plain',
      record: known.session,
    });
  }
}
