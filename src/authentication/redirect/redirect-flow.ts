import type { Context } from 'koa';
import { inTime, type MaybePromise } from '../../base/promises.js';
import { headerSafe, type PassportStrategy } from '../passport/run-strategy.js';
import type { Grant, Session } from '../session/session.js';
import type { ClaimQuery } from '../session/sessions.js';
import { runLeg, type Leg, type Move } from './run.js';

type Fields = Readonly<Record<string, unknown>>;

/** A provider's request to end sessions, once it is checked. */
export interface Logout extends ClaimQuery {
  /** The same for every copy of the request. */
  readonly id: string;
  /** From then on, a copy is refused for its age. */
  readonly expiresAt: number;
  concerns(session: Session): boolean;
}

/** What differs between the built-in `oidc` and an app's own strategy. */
export interface Counterpart {
  /** For one leg, if that is not a strategy's usual time. */
  readonly timeoutMs?: number;
  open(callbackUrl: URL): MaybePromise<PassportStrategy>;
  /** Each runs the strategy for one leg, where that takes more than `runLeg`. */
  readonly legs?: Record<
    'begin' | 'finish',
    (strategy: PassportStrategy, leg: Leg) => Promise<Move>
  >;
  /** Changes where a browser is sent, so that the provider asks a signed-in user again. */
  readonly askAgain?: (location: string) => string;
  /** Makes a grant of the strategy's user, or says in a sentence for that person why not. */
  admit(user: unknown): Promise<Grant | string | undefined>;
  /** Whether a strategy's error means a bad callback, as opposed to an outage. */
  isRefusal(error: unknown, fields: Fields): boolean;
  /** Gives nothing for a bad request, and rejects in an outage. */
  readonly readLogout?: (body: Fields) => Promise<Logout | undefined>;
  /** Where a browser that signs out here goes on to. Rejects in an outage. */
  readonly signOutUrl?: ((session: Session, returnTo: URL) => Promise<string>) | undefined;
  /** Reports an outage at a bounded rate. */
  readonly tellFailure?: (error: unknown) => void;
}

/** A strategy that sends the browser to another site, and signs it in when it comes back. */
export class RedirectFlow {
  readonly readLogout: Counterpart['readLogout'];
  readonly signOutUrl: Counterpart['signOutUrl'];
  readonly tellFailure: Counterpart['tellFailure'];

  constructor(
    readonly name: string,
    readonly label: string,
    private readonly counterpart: Counterpart,
  ) {
    this.readLogout = counterpart.readLogout;
    this.signOutUrl = counterpart.signOutUrl;
    this.tellFailure = counterpart.tellFailure;
  }

  get refusal(): string {
    return `${this.label} did not sign you in. Try again, or ask your administrator for access.`;
  }

  /** The strategy sees nothing of the visitor's query, or it might take this for a callback. */
  async begin(
    ctx: Context,
    callbackUrl: URL,
    handle: string,
    session: object,
    again = false,
  ): Promise<Move> {
    const url = new URL(callbackUrl.href.slice(0, -'/callback'.length));
    const strategy = await this.counterpart.open(callbackUrl);
    // passport-saml takes its RelayState from here.
    const leg = { ctx, method: 'GET', url, query: { RelayState: handle }, body: {}, session };
    const { location, page } = await inTime(() => this.run('begin', strategy, leg));
    if (location === undefined && page === undefined)
      throw new Error('it is registered as interactive, but did not redirect');
    const asking = again && location ? this.counterpart.askAgain?.(location) : undefined;
    return { location: location && headerSafe(asking ?? location), page };
  }

  /** Gives a grant, or a sentence that says why not. Rejects in an outage. */
  async finish(
    ctx: Context,
    callbackUrl: URL,
    body: Fields,
    session: object,
  ): Promise<Grant | string> {
    const { counterpart } = this;
    const url = new URL(callbackUrl);
    url.search = ctx.querystring;
    const strategy = await counterpart.open(callbackUrl);
    const leg = { ctx, method: ctx.method, url, query: { ...ctx.query }, body, session };
    const run = (): Promise<Move> =>
      this.run('finish', strategy, leg).catch((error: unknown) => {
        if (counterpart.isRefusal(error, { ...ctx.query, ...body })) return {};
        throw error;
      });
    const { user } = await inTime(run, counterpart.timeoutMs);
    return (user ? await counterpart.admit(user) : undefined) ?? this.refusal;
  }

  private run(which: 'begin' | 'finish', strategy: PassportStrategy, leg: Leg): Promise<Move> {
    return this.counterpart.legs?.[which](strategy, leg) ?? runLeg(strategy, leg);
  }
}
