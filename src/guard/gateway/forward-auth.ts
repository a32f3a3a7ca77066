import type { Context, Middleware } from 'koa';
import { after, type Eventually } from '../../base/promises.js';
import { decide } from '../../decision/decide.js';
import type { Reason } from '../../decision/decision.js';
import type { Runtime } from '../../decision/runtime.js';
import { Visit } from '../../decision/visit.js';
import { comesFromProxy, type Origin } from '../../request/origin.js';
import { createMiddleware } from '../middleware.js';
import { refuse } from '../refusal.js';
import { allow, fitForNginx } from './answers.js';

const METHOD = /^[A-Za-z][A-Za-z-]*$/;
/** Tomcat drops ";…" from a segment. A space comes of a header that was sent twice. */
const TARGET = /^\/[^?;\s]*(?:\?\S*)?$/;

class ForwardedVisit extends Visit {
  /** The peer is a proxy for certain, so it must not pass for a client on the inside. */
  override arriveFrom(origin: Origin): void {
    const isUnnamed = origin.forwardedFor === undefined && origin.trusted.headers.client !== false;
    super.arriveFrom(isUnnamed ? { ...origin, client: undefined } : origin);
  }
}

/** Answers a proxy that asks whether a request may pass, and serves the sign-in routes for it. */
export function forwardAuth(runtime: Runtime): Middleware {
  const guard = createMiddleware(runtime);
  const signInPrefix = `${runtime.options.signIn.path}/`;
  return (ctx, next): unknown => {
    const { path } = ctx;
    if (path === '/forward-auth') return judge(runtime, ctx, false);
    if (path === '/auth-request') return judge(runtime, ctx, true);
    if (path === '/healthz') return (ctx.body = 'OK');
    if (!path.startsWith(signInPrefix)) return next();
    return comesFromProxy(ctx.req, runtime.options.trustedProxies)
      ? guard(ctx, next)
      : refuse(runtime, new Visit(ctx), 'forbidden');
  };
}

function judge(runtime: Runtime, ctx: Context, forNginx: boolean): Eventually<void> {
  const { req, originalUrl } = ctx;
  const { method, url } = req;
  const fault = faultOf(runtime, ctx);
  if (!fault) {
    // For the time of the decision, strategies and hooks see the request that is being judged.
    req.method = req.headers['x-forwarded-method'] as string;
    ctx.originalUrl = req.url = req.headers['x-forwarded-uri'] as string;
  }
  const visit = new ForwardedVisit(ctx);
  const restore = (): void =>
    void ([req.method, req.url, ctx.originalUrl] = [method, url, originalUrl]);

  return after(fault ?? decide(runtime, visit), (reason) => {
    if (reason === 'allowed' || reason === 'ignored') {
      restore();
      runtime.announce(visit, reason);
      return allow(ctx, visit.scope);
    }
    return refuse(runtime, visit, reason)
      .finally(restore)
      .then(() => (forNginx ? fitForNginx(ctx) : undefined));
  });
}

function faultOf({ options }: Runtime, { req }: Context): Reason | undefined {
  const { trustedProxies } = options;
  if (!comesFromProxy(req, trustedProxies)) return 'forbidden';
  const { 'x-forwarded-method': method = '', 'x-forwarded-uri': target = '' } = req.headers;
  const { host } = trustedProxies.headers;
  // nginx passes "Host: jim.foo.com,tim.foo.com" on as it is, and a back end may take either.
  const listsHosts = host !== false && host !== 'forwarded' && req.headers[host]?.includes(',');
  return METHOD.test(method as string) && TARGET.test(target as string) && !listsHosts
    ? undefined
    : 'bad-request';
}
