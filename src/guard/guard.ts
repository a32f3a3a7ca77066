import type { IncomingMessage } from 'node:http';
import type Koa from 'koa';
import type { Tenant } from '../base/tenant.js';
import type { User } from '../base/user.js';
import type { TenantGuardOptions } from '../decision/options/options.js';
import { readOptions } from '../decision/options/read-options.js';
import { Runtime, runtimes } from '../decision/runtime.js';
import { outboxOf } from '../portal/mail/outbox.js';
import { PORTAL } from '../portal/routes.js';
import { explain, type ExplainRequest } from '../review/explain/explain.js';
import type { Explanation } from '../review/explain/explanation.js';
import { compare, type Comparison } from '../review/proofs/index.js';
import { validate, type DefinitionFinding } from '../review/validate.js';
import type { TenantDefinition } from '../tenant/definition.js';
import { accountMethods, type AccountMethods } from './account-methods.js';
import { callerMethods, type CallerMethods } from './callers.js';
import { encryptFor } from './encrypt.js';
import { factorMethods, type FactorMethods } from './factor-methods.js';
import { forwardAuth, type ForwardAuthOptions } from './gateway/forward-auth.js';
import { tenantAt } from './gateway/known-host.js';
import { createMiddleware } from './middleware.js';
import { routeGuards, type RouteGuards } from './routes/route-guards.js';
import { sessionMethods, type SessionMethods } from './session-methods.js';
import { tokenMethods, type TokenMethods } from './token-methods.js';
import { authorizeUpgrade, type UpgradeDecision } from './upgrade.js';

declare module 'koa' {
  interface DefaultState {
    /** Set behind the guard, except on ignored paths. */
    tenant: Tenant;
    user?: User;
  }
}

/** The middleware, with the means to guard single routes and to look after it. */
export interface TenantGuard
  extends
    Koa.Middleware,
    RouteGuards,
    CallerMethods,
    SessionMethods,
    AccountMethods,
    FactorMethods,
    TokenMethods {
  /**
   * Says what the middleware would decide, and why.
   * @example console.log((await guard.explain({ url: 'http://jim.foo.com/admin', user: 'alice' })).text);
   */
  explain(this: void, request: ExplainRequest): Promise<Explanation>;
  /**
   * Decides a WebSocket handshake, which Koa never sees. Look at `allowed` in the result.
   * @param app needed only by strategies and hooks that use it, as signed cookies do
   */
  authorizeUpgrade(this: void, request: IncomingMessage, app?: Koa): Promise<UpgradeDecision>;
  /** What `tenant-guard check` would find in a definition. It stores nothing and connects to nothing. */
  validate(this: void, id: string, definition: unknown): Promise<DefinitionFinding[]>;
  /** Who would gain and who would lose access if this definition were saved. Without `users`, the stored ones stay. */
  compare(this: void, id: string, definition: TenantDefinition): Promise<Comparison>;
  /**
   * A server for the forward-auth requests of nginx, Caddy or Traefik.
   * @example new Koa().use(guard.forwardAuth()).listen(9091, '127.0.0.1');
   */
  forwardAuth(this: void, options?: ForwardAuthOptions): Koa.Middleware;
  /** The id of the enabled tenant that has this host. It rejects if that cannot be found out. */
  tenantAt(this: void, host: string): Promise<string | undefined>;
  /** An `{aes}` value for this tenant's settings or `clientSecret`, made with the first of `secretKeys`. */
  encrypt(this: void, tenant: string, text: string): Promise<string>;
  /** Drops one loaded tenant, or all. */
  invalidate(this: void, id?: string): void;
  /** Stops watching the store, after up to ten seconds for mail that is under way. */
  close(this: void): Promise<void>;
}

/**
 * Makes the middleware. Bad options throw at once.
 * @example app.use(tenantGuard({ domains: ['foo.com'], store: directoryStore('./tenants') }));
 */
export function tenantGuard(options: TenantGuardOptions): TenantGuard {
  const runtime = new Runtime(readOptions(options), PORTAL);
  const guard: TenantGuard = Object.assign(createMiddleware(runtime), routeGuards(runtime), {
    ...callerMethods(runtime),
    ...sessionMethods(runtime),
    ...accountMethods(runtime),
    ...factorMethods(runtime),
    ...tokenMethods(runtime),
    explain: (request: ExplainRequest) => explain(runtime, request),
    authorizeUpgrade: (request: IncomingMessage, app?: Koa) =>
      authorizeUpgrade(runtime, request, app),
    validate: (id: string, definition: unknown) => validate(runtime, id, definition),
    compare: (id: string, definition: TenantDefinition) => compare(runtime, id, definition),
    forwardAuth: (settings?: ForwardAuthOptions) => forwardAuth(runtime, settings),
    tenantAt: (host: string) => tenantAt(runtime, host),
    encrypt: (tenant: string, text: string) =>
      Promise.resolve().then(() => encryptFor(runtime, tenant, text)),
    invalidate: (id?: string) => runtime.invalidate(id),
    async close() {
      await outboxOf(runtime).drain();
      await runtime.close();
    },
  });
  runtimes.set(guard, runtime);
  return guard;
}
