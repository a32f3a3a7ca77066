import type { Context } from 'koa';
import type { SharedLimiter } from '../../accounts/throttle/shared-counters.js';
import type {
  StrategyFactory,
  StrategyRegistration,
} from '../../authentication/passport/registration.js';
import type { TenantGuardError } from '../../base/errors.js';
import type { GuardEvent } from '../../base/events.js';
import type { Tenant } from '../../base/tenant.js';
import type { CustomFunction, PermissionEvaluator } from '../../expression/scope.js';
import type { RuleDefinition } from '../../rules/rule.js';
import type { TenantStore } from '../../tenant/definition.js';
import type { Decision } from '../decision.js';
import type { Meter } from '../metrics.js';
import type { MailOptions } from './mail.js';
import type { SignInOptions } from './sign-in.js';

export interface TenantGuardOptions {
  /** Base domains. One label under one of them is a tenant's id. */
  domains: readonly string[];
  store: TenantStore;
  /** Ranges, network names or `unix`. Only these peers' forwarding headers count. */
  trustedProxies?: readonly string[];
  /**
   * The one header in which trusted proxies name each of these. The defaults are X-Forwarded-For,
   * -Host and -Proto. `'forwarded'` is RFC 7239, and `false` is none.
   */
  proxyHeaders?: { client?: string | false; host?: string | false; protocol?: string | false };
  /** Path patterns under which `%2F` stays inside its segment, and is not 400. */
  allowEncodedSlash?: readonly string[];
  /** Path patterns that skip the guard, on any host. */
  ignore?: readonly string[];
  /** Applied on top of every tenant's rules. No match means no objection. */
  rules?: readonly RuleDefinition[];
  /** Named lists of ranges, beside `loopback`, `private` and `internal`. */
  networks?: Record<string, readonly string[]>;
  /** Passport strategies that tenants can choose, beside the built-in ones. */
  strategies?: Record<string, StrategyFactory | StrategyRegistration>;
  /** `{ isOwner: (scope, id) => … }` adds `isOwner(#id)` to expressions. */
  functions?: Record<string, CustomFunction>;
  /** `{ billing }` adds `@billing.isPaid(tenant.id)` to expressions. */
  services?: Record<string, object>;
  /** Answers `hasPermission`, which is false without it. */
  permissionEvaluator?: PermissionEvaluator;
  /** How long a function, a service or the evaluator may take (10,000 ms), before the answer is 503. */
  hookTimeoutMs?: number;
  /** The default is `ROLE_`. It may be empty. */
  rolePrefix?: string;
  /** Whether patterns tell `/Admin` from `/admin`. It has to agree with the router. */
  caseSensitive?: boolean;
  /** Base64 keys of 32 bytes for `{aes}` settings. */
  secretKeys?: readonly string[];
  /** How many tenants stay loaded (10,000), and for how long (60,000 ms). */
  cache?: { max?: number; ttlMs?: number };
  /** On by default. `shared` is a rate-limiter-flexible limiter that several servers use. */
  throttle?: boolean | { shared: SharedLimiter };
  /** Carries each request's caller to `guard.current()`. It slows every promise in the process a little. */
  context?: boolean;
  /** For tenants with a browser strategy: where the routes lie, where sessions are kept, and your own page. */
  signIn?: SignInOptions;
  /** Sends invitations, password resets and notices. Without it, whoever invites passes the link on. */
  mail?: MailOptions;
  /** What links to a tenant start with, before `signIn.path`. The default is `https://ID.FIRST-DOMAIN`. */
  linkBase?: (tenant: Tenant) => string;
  /** Ranges other than public ones where tenants' providers may live. Only there is plain http allowed. */
  providerNetworks?: readonly string[];
  /** An OpenTelemetry `Meter`, for counts of decisions and for durations. */
  meter?: Meter;
  /** Writes the body of a refusal. Its status and challenge are set already. */
  onDenied?: (ctx: Context, decision: Decision) => unknown;
  /** For logs. */
  onDecision?: (decision: Decision) => unknown;
  /** For an audit log: sign-ins, failures and changes to users. `ctx` is the request that caused it, if one did. */
  onEvent?: (event: GuardEvent, ctx?: Context) => unknown;
  /** Hears of failed loads, outages and warnings. The default writes to standard error. */
  onProblem?: (problem: TenantGuardError) => unknown;
}
