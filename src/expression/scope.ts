import type { Context } from 'koa';
import type { MaybePromise } from '../base/promises.js';
import type { Tenant } from '../base/tenant.js';
import type { Identity, User } from '../base/user.js';
import type { Origin } from '../request/origin.js';
import type { RequestPath } from '../request/path.js';
import type { Networks } from '../request/ranges.js';

/** The first argument of a custom function and of the permission evaluator. */
export interface HookScope {
  readonly ctx: Context;
  readonly tenant: Tenant;
  readonly user: User | undefined;
  readonly clientAddress: string | undefined;
}

/** `target` comes from hasPermission with two arguments, `targetId` and `targetType` with three. */
export interface PermissionRequest {
  readonly target?: unknown;
  readonly targetId?: unknown;
  readonly targetType?: unknown;
  readonly permission: unknown;
}

// Declared as a method, so that a function may give its arguments narrower types than unknown.
export type CustomFunction = { call(scope: HookScope, ...args: unknown[]): unknown }['call'];

export type PermissionEvaluator = (
  scope: HookScope,
  request: PermissionRequest,
) => MaybePromise<boolean>;

/** What an expression can know of a request. */
export interface Scope {
  readonly ctx: Context;
  readonly method: string;
  readonly path: RequestPath;
  readonly origin: Origin;
  readonly tenant: Tenant;
  readonly identity: Identity | undefined;
}

/** What differs between two evaluations within one request. */
export interface Frame {
  readonly variables?: Readonly<Record<string, unknown>>;
  /** `returnObject` or `filterObject`. */
  readonly subject?: unknown;
  /** What the hooks have answered so far, by call site. */
  readonly answers?: Map<object, unknown>;
  /** Set while the facts are supposed, when no hook may be called. */
  readonly isSupposed?: true;
}

export type Evaluate = (scope: Scope, frame: Frame) => unknown;

/** What the names in an expression can refer to. */
export interface Vocabulary {
  readonly functions: ReadonlyMap<string, CustomFunction>;
  readonly services: ReadonlyMap<string, object>;
  readonly permissionEvaluator: PermissionEvaluator | undefined;
  readonly hookTimeoutMs: number;
  readonly rolePrefix: string;
  readonly networks: Networks;
  /** Hears that an expression was refused for comparing two types. */
  readonly onMismatch: ((tenant: string, source: string, reason: string) => void) | undefined;
}

/** What the place where an expression stands adds to the vocabulary. */
export interface Site {
  /** Route parameters are not known before the request, hence 'any'. */
  readonly variables: readonly string[] | 'any';
  readonly subject?: 'returnObject' | 'filterObject';
}
