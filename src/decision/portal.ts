import type { Context } from 'koa';
import type { Identity } from '../base/user.js';
import type { Origin } from '../request/origin.js';
import type { LoadedTenant } from '../tenant/load.js';
import type { Options } from './options/read-options.js';
import type { OwnTexts } from './options/sign-in.js';

/** What the decision has to know of a route that the guard answers itself. */
export interface RouteTerms {
  /**
   * - `provider`: it calls from its own address, which a tenant's rules do not foresee.
   * - `session`: a full session, and no other way in.
   * - `own-record`: one that follows a stored user. A provider's user is not their stored namesake.
   * - `verifying`: that, or someone who is half way in.
   * - `enrolling`: that, or someone who is half way in and has to enrol a first factor.
   * - `manager`: a full session that meets `people.access` and the operator's rules.
   */
  readonly who:
    'anyone' | 'provider' | 'session' | 'own-record' | 'verifying' | 'enrolling' | 'manager';
  /**
   * What becomes of a request that another origin's page caused. `if-trusted` goes by `trustedOrigins`.
   * It is `expected` where the route has another way to tie it to its browser.
   */
  readonly crossOrigin: 'refused' | 'if-trusted' | 'expected';
}

/** A request whose tenant has been found. */
export interface RouteRequest {
  readonly ctx: Context;
  readonly origin: Origin | undefined;
  readonly tenant: LoadedTenant | undefined;
  readonly method: string;
  readonly rawPath: string;
}

/** What the decision needs of the pages, which lie in a layer above it. */
export interface Portal<R> {
  findRoute(options: Options, request: RouteRequest): RouteTerms | undefined;
  /** Hears of each request that a user of a tenant with accounts makes without a session. */
  noteArrival(runtime: R, tenant: LoadedTenant, identity: Identity): void;
  /** Throws for a sentence that no page has. */
  checkTexts(texts: OwnTexts): void;
}
