import type { Context, Middleware, Next } from 'koa';
import { TenantGuardError } from '../../base/errors.js';
import { memo } from '../../base/memo.js';
import { after, isPending, type Eventually } from '../../base/promises.js';
import type { Reason } from '../../decision/decision.js';
import type { Runtime } from '../../decision/runtime.js';
import type { Visit } from '../../decision/visit.js';
import { CONDITION, type Expression } from '../../expression/expression.js';
import { filter, isCollection } from '../../expression/filter.js';
import type { Frame, Site } from '../../expression/scope.js';
import { Field } from '../../validation/field.js';
import { checkpoint, refuse } from '../refusal.js';
import { anyOf, compileCondition, judge } from './conditions.js';
import { Hold } from './hold.js';
import { frameOf, parameterReader } from './parameters.js';

/** Each compiles its expression when it is called. `#name` is a route parameter. */
export interface RouteGuards {
  /** @example router.get('/users/:id', guard.preAuthorize('#id == principal.username'), show) */
  preAuthorize(this: void, expression: string): Middleware;
  /** Judges `ctx.body` as `returnObject`. A refusal discards the handler's body and headers. */
  postAuthorize(this: void, expression: string): Middleware;
  /** Keeps each `filterObject` of `ctx.request.body`, or of its field `filterTarget`, for which it holds. */
  preFilter(this: void, expression: string, options?: { filterTarget?: string }): Middleware;
  /** Keeps each `filterObject` of `ctx.body` for which it holds. */
  postFilter(this: void, expression: string): Middleware;
  /** Asks for any one of these authorities. */
  secured(this: void, ...authorities: string[]): Middleware;
  /** Asks for any one of these roles. */
  rolesAllowed(this: void, ...roles: string[]): Middleware;
  /** Runs the middleware if the expression holds. Otherwise, and on an ignored path, goes on to the next. */
  when<State, Extras>(
    this: void,
    expression: string,
    middleware: Middleware<State, Extras>,
  ): Middleware<State, Extras>;
  /**
   * For handlers and views. Rejects if the expression does not compile or a hook throws.
   * @example const canEdit = await guard.evaluate(ctx, "hasPermission(#page, 'edit')", { page });
   */
  evaluate(
    this: void,
    ctx: Context,
    expression: string,
    variables?: Record<string, unknown>,
  ): Promise<boolean>;
}

/** Says 'allowed', or why not. It may throw or reject. */
type Check = (visit: Visit, expression: Expression, frame: Frame) => Eventually<Reason>;

const MAX_EVALUATED = 1000;

export function routeGuards(runtime: Runtime): RouteGuards {
  const evaluated = memo<Expression>(MAX_EVALUATED);

  function compile(name: string, source: string, subject?: Site['subject']): Expression {
    return compileCondition(runtime, `guard.${name}`, source, { variables: 'any', subject });
  }

  function attempt<T>(visit: Visit, work: () => Eventually<T>): Eventually<T | Reason> {
    try {
      const result = work();
      return isPending(result) ? result.catch((error) => runtime.fail(visit, error)) : result;
    } catch (error) {
      return runtime.fail(visit, error);
    }
  }

  function refuseBy({ source }: Expression, visit: Visit, reason: Reason): Promise<void> {
    return refuse(runtime, visit, reason, { owner: 'route', access: source });
  }

  function beforeHandler(
    name: string,
    source: string,
    check: Check,
    subject?: Site['subject'],
  ): Middleware {
    const expression = compile(name, source, subject);
    const readFrame = parameterReader(`guard.${name}`, expression, runtime.report);
    const middleware: Middleware = (ctx, next) => {
      const visit = runtime.visitOf(ctx, `guard.${name}`);
      const reason = attempt(visit, () => check(visit, expression, readFrame(ctx)));
      return after(reason, (known): unknown =>
        known === 'allowed' ? next() : refuseBy(expression, visit, known),
      );
    };
    return check === judge ? Object.assign(middleware, { [CONDITION]: expression }) : middleware;
  }

  function afterHandler(
    name: string,
    source: string,
    check: Check,
    subject: Site['subject'],
  ): Middleware {
    const expression = compile(name, source, subject);
    const readFrame = parameterReader(`guard.${name}`, expression, runtime.report);
    return async (ctx, next) => {
      const visit = runtime.visitOf(ctx, `guard.${name}`);
      // A later route that matches too would replace ctx.params.
      const { variables } = readFrame(ctx);
      const takeBack = checkpoint(ctx);
      const hold = new Hold(ctx, () => {
        takeBack();
        const message = `guard.${name}: the handler answered without ctx.body, which cannot be judged. Set ctx.body, or use preAuthorize.`;
        const reason = runtime.fail(visit, new TenantGuardError('ERR_FILTER', message));
        runtime.announce(visit, reason, { owner: 'route', access: source });
      });
      let reason: Reason = 'allowed';
      try {
        await next();
        const isRefused = visit.refusal !== undefined && visit.refusal.body === ctx.body;
        if (!hold.isBypassed() && !isRefused) {
          reason = await attempt(visit, () =>
            check(visit, expression, { variables, subject: ctx.body }),
          );
        }
      } catch (error) {
        // An error handler that sets only a status would send the unchecked body.
        if (!hold.isBypassed()) takeBack();
        throw error;
      } finally {
        hold.release();
      }
      if (reason === 'allowed' || hold.isBypassed()) return;
      takeBack();
      await refuseBy(expression, visit, reason);
    };
  }

  return {
    preAuthorize: (source) => beforeHandler('preAuthorize', source, judge),
    postAuthorize: (source) => afterHandler('postAuthorize', source, judge, 'returnObject'),
    preFilter: (source, options) =>
      beforeHandler('preFilter', source, filterRequest(readTarget(options)), 'filterObject'),
    postFilter: (source) => afterHandler('postFilter', source, filterResponse, 'filterObject'),
    secured: (...names) =>
      beforeHandler('secured', anyOf('hasAnyAuthority', 'guard.secured', names), judge),
    rolesAllowed: (...names) =>
      beforeHandler('rolesAllowed', anyOf('hasAnyRole', 'guard.rolesAllowed', names), judge),

    when(source, middleware) {
      const expression = compile('when', source);
      const readFrame = parameterReader('guard.when', expression, runtime.report);
      if (typeof middleware !== 'function') {
        throw new TenantGuardError('ERR_OPTION', 'guard.when takes an expression and a middleware');
      }
      return (ctx, next: Next) => {
        if (runtime.ignored.has(ctx)) return next();
        const visit = runtime.visitOf(ctx as unknown as Context, 'guard.when');
        const holds = attempt(visit, () => expression.holds(visit.scope!, readFrame(visit.ctx)));
        return after(holds, (known): unknown => {
          if (typeof known === 'string') return refuseBy(expression, visit, known);
          return known ? middleware(ctx, next) : next();
        });
      };
    },

    async evaluate(ctx, source, variables) {
      const expression = evaluated(source, () => compile('evaluate', source));
      const { scope } = runtime.visitOf(ctx, 'guard.evaluate');
      return expression.holds(scope!, { variables: { ...frameOf(ctx).variables, ...variables } });
    },
  };
}

function readTarget(options: unknown): string | undefined {
  const field = new Field(options ?? {});
  const target = field.object(['filterTarget']) ? field.get('filterTarget') : undefined;
  const name = target?.absent ? undefined : target?.text();
  field.throwFindings('ERR_OPTION', 'guard.preFilter');
  return name;
}

function filterRequest(target: string | undefined): Check {
  const what = `guard.preFilter: ctx.request.body${target === undefined ? '' : `.${target}`}`;
  return ({ ctx, scope }, expression, frame) => {
    const request = ctx.request as { body?: unknown };
    const body = request.body as Record<string, unknown> | undefined;
    const list = target === undefined ? body : body?.[target];
    // A body that was sent and that nothing has parsed is the app's mistake, and filter says so.
    const isUnparsed =
      body === undefined && (ctx.request.length > 0 || ctx.get('Transfer-Encoding') !== '');
    if (!isCollection(list) && !isUnparsed) return 'bad-request';
    const kept = filter(list, what, expression, scope!, frame);
    return after(kept, (copy) => {
      request.body = target === undefined ? copy : { ...body, [target]: copy };
      return 'allowed';
    });
  };
}

const filterResponse: Check = ({ ctx, scope }, expression, frame) => {
  if (ctx.body === undefined || ctx.body === null) return 'allowed';
  return after(
    filter(ctx.body, 'guard.postFilter: ctx.body', expression, scope!, frame),
    (copy) => {
      ctx.body = copy;
      return 'allowed';
    },
  );
};
