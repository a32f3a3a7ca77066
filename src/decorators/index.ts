import { AsyncLocalStorage } from 'node:async_hooks';
import { runtimeOf } from '../decision/runtime.js';
import type { TenantGuard } from '../guard/guard.js';
import { anyOf } from '../guard/routes/conditions.js';
import { createCheck, type CheckOptions, type Kind } from './check.js';
import { decorator, type Decorator } from './decorator.js';

export type { CheckOptions, Decorator };

/** Each compiles its expression where it is written. Arguments are `#p0`, or named by `params`. */
export interface MethodSecurity {
  PreAuthorize(this: void, expression: string, options?: Pick<CheckOptions, 'params'>): Decorator;
  /** Judges the result as `returnObject`. */
  PostAuthorize(this: void, expression: string, options?: Pick<CheckOptions, 'params'>): Decorator;
  /** Filters the only argument, or the one named by `filterTarget`. */
  PreFilter(this: void, expression: string, options?: CheckOptions): Decorator;
  PostFilter(this: void, expression: string, options?: Pick<CheckOptions, 'params'>): Decorator;
  Secured(this: void, ...authorities: string[]): Decorator;
  RolesAllowed(this: void, ...roles: string[]): Decorator;
  /** With or without parentheses. */
  readonly PermitAll: Decorator & (() => Decorator);
  /** With or without parentheses. */
  readonly DenyAll: Decorator & (() => Decorator);
}

/**
 * Makes the decorators, and has the guard carry each request's caller to them.
 * @example
 * const { PreAuthorize } = methodSecurity(guard);
 * class Accounts {
 *   \@PreAuthorize('#name == principal.username', { params: ['name'] })
 *   close(name: string) {}
 * }
 */
export function methodSecurity(guard: TenantGuard): MethodSecurity {
  const runtime = runtimeOf(guard, 'methodSecurity');
  runtime.callers ??= new AsyncLocalStorage();

  const make = (name: string, kind: Kind, source: string, options?: CheckOptions): Decorator =>
    decorator(createCheck(runtime, `@${name}`, kind, source, options));
  const withExpression = (kind: Kind) => (source: string, options?: CheckOptions) =>
    make(kind, kind, source, options);
  const bare = (name: string, source: string): Decorator & (() => Decorator) => {
    const decorate = make(name, 'RolesAllowed', source) as (...args: unknown[]) => unknown;
    return ((...args: unknown[]) =>
      args.length === 0 ? decorate : decorate(...args)) as Decorator & (() => Decorator);
  };

  return {
    PreAuthorize: withExpression('PreAuthorize'),
    PostAuthorize: withExpression('PostAuthorize'),
    PreFilter: withExpression('PreFilter'),
    PostFilter: withExpression('PostFilter'),
    Secured: (...names) => make('Secured', 'Secured', anyOf('hasAnyAuthority', '@Secured', names)),
    RolesAllowed: (...names) =>
      make('RolesAllowed', 'RolesAllowed', anyOf('hasAnyRole', '@RolesAllowed', names)),
    PermitAll: bare('PermitAll', 'permitAll'),
    DenyAll: bare('DenyAll', 'denyAll'),
  };
}
