import type { Context, Middleware, Next } from 'koa';
import { AccessDeniedError } from '../base/errors.js';
import { decide } from '../decision/decide.js';
import type { Reason } from '../decision/decision.js';
import type { Runtime } from '../decision/runtime.js';
import { Visit } from '../decision/visit.js';
import { serveSignIn } from '../portal/answers.js';
import { keepPathsFromBecomingUrls } from '../request/mount.js';
import { decodeUnreserved } from '../request/path.js';
import { MethodDenial } from './denial.js';
import { keepPrivate } from './private-answers.js';
import { checkpoint, refuse } from './refusal.js';

export function createMiddleware(runtime: Runtime): Middleware {
  function conclude(visit: Visit, reason: Reason, next: Next): unknown {
    if (reason === 'sign-in') return answerRoute(visit);
    if (reason !== 'allowed' && reason !== 'ignored') return refuse(runtime, visit, reason);

    if (!visit.hasPlainPath) mendPath(visit);
    if (!visit.scope) {
      runtime.ignored.add(visit.ctx);
      return runtime.callers ? runtime.callers.run(undefined, next) : next();
    }

    if (visit.outcome.session)
      keepPrivate(visit.ctx.res, visit.tenant!.ways.session.trustedOrigins);
    runtime.admit(visit);
    runtime.announce(visit, reason);
    return runtime.callers ? withCaller(visit, next) : next();
  }

  async function answerRoute(visit: Visit): Promise<void> {
    const { reason, outcome = {}, isUnwritten } = await serveSignIn(runtime, visit);
    visit.accept(outcome);
    if (isUnwritten) await refuse(runtime, visit, reason);
    else runtime.announce(visit, reason);
  }

  function withCaller(visit: Visit, next: Next): Promise<unknown> {
    const takeBack = checkpoint(visit.ctx);
    return runtime.callers!.run(visit, next).catch((error: unknown) => {
      if (!(error instanceof AccessDeniedError)) throw error;
      const { reason = visit.denial(), rule } = MethodDenial.groundsOf(error);
      takeBack();
      return refuse(runtime, visit, reason, rule);
    });
  }

  return function tenantGuard(ctx, next) {
    forgetEarlierAnswers(ctx);
    const visit = new Visit(ctx, true);
    const reason = decide(runtime, visit);
    if (typeof reason === 'string') return conclude(visit, reason, next);
    return reason.then((late) => conclude(visit, late, next));
  };
}

function mendPath({ ctx, rawPath }: Visit): void {
  // Routers do not decode literals, so /users/%6De would be judged as /users/me and served by /users/:id.
  if (rawPath.includes('%')) ctx.path = decodeUnreserved(rawPath);
  if (rawPath.includes(':')) keepPathsFromBecomingUrls(ctx);
}

function forgetEarlierAnswers({ state }: Context): void {
  if (state.user === undefined && state.tenant === undefined) return;
  for (const key of ['user', 'tenant']) delete state[key];
}
