import type { Context } from 'koa';
import type { Report } from '../errors.js';
import type { Identity } from '../expression/scope.js';
import type { Eventually } from '../promises.js';
import type { Address } from '../request/address.js';
import type { HashQueue } from './hash-queue.js';
import type { Roles } from './roles.js';
import type { Throttle } from './throttle.js';
import type { Users } from './users.js';

/** With neither an identity nor a refusal, the caller is anonymous. */
export interface Outcome {
  readonly identity?: Identity;
  readonly refusal?: 'bad-credentials' | 'throttled' | 'unavailable';
  /** For a 401, now or later in the request. */
  readonly challenges?: readonly string[];
  readonly retryAfter?: number;
}

/** One way of signing in to one tenant. It never throws or rejects. */
export interface Login {
  signIn(ctx: Context, client: Address | undefined): Eventually<Outcome>;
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
