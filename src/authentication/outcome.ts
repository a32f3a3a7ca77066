import type { Context } from 'koa';
import type { HashQueue } from '../accounts/passwords/hash-queue.js';
import type { Roles } from '../accounts/roles.js';
import type { Throttle } from '../accounts/throttle/throttle.js';
import type { Users } from '../accounts/users.js';
import type { Report } from '../base/errors.js';
import type { FailureCause } from '../base/events.js';
import type { Eventually } from '../base/promises.js';
import type { Identity } from '../base/user.js';
import type { Address } from '../request/address.js';
import type { Duty } from './factors/duty.js';
import type { Session } from './session/session.js';

/** What the event of a failed sign-in needs. */
export interface Failure {
  readonly cause: FailureCause;
  readonly strategy?: string;
  /** Only a stored user's name. */
  readonly username?: string;
  /** The name under which the throttle counted it. It may be any text, so no event shows it. */
  readonly countedAs?: string;
  /** A fingerprint of the credential, where that is not the Authorization header. */
  readonly guess?: string;
}

/** With neither an identity nor a refusal, the caller is anonymous. */
export interface Outcome {
  readonly identity?: Identity;
  readonly refusal?: 'bad-credentials' | 'throttled' | 'unavailable';
  /** Goes with `bad-credentials`. */
  readonly failure?: Failure;
  /** For a 401, now or later in the request. */
  readonly challenges?: readonly string[];
  readonly retryAfter?: number;
  /** Set if a session gave the identity. A lasting one is remembered past its time. */
  readonly session?: 'plain' | 'lasting';
  /** Set for a right password that is not enough. The caller is still anonymous. */
  readonly duty?: Duty;
  /** That session. */
  readonly record?: Session;
}

/** A wrong credential that a later login may yet accept. Until it is settled, it is a guess under way. */
export interface PendingFailure {
  requestWithout(): Context;
  settle(counts: boolean): Promise<void>;
}

export type Defer = (failure: PendingFailure) => void;

/** One way of signing in to one tenant. It never throws or rejects. */
export interface Login {
  signIn(ctx: Context, client: Address | undefined, defer?: Defer): Eventually<Outcome>;
}

/** What all tenants of a guard share. */
export interface Defences {
  readonly throttle: Throttle | undefined;
  readonly hashQueue: HashQueue;
  readonly report: Report;
}

/** What a login needs of its tenant. */
export interface Membership {
  readonly id: string;
  readonly realm: string;
  readonly users: Users;
  readonly roles: Roles;
}

export const UNAVAILABLE: Outcome = { refusal: 'unavailable' };

export function throttled(retryAfter: number): Outcome {
  return { refusal: 'throttled', retryAfter };
}
