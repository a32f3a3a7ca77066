import type { IncomingMessage } from 'node:http';
import type { Context, Middleware } from 'koa';
import { after, type Eventually } from '../../base/promises.js';
import { decide } from '../../decision/decide.js';
import type { Runtime } from '../../decision/runtime.js';
import { Visit } from '../../decision/visit.js';
import { redirect } from '../../portal/exchange.js';
import type { Origin } from '../../request/origin.js';
import { Field } from '../../validation/field.js';
import { createMiddleware } from '../middleware.js';
import { refuse } from '../refusal.js';
import { allow, fitForNginx } from './answers.js';
import { authorizationToPass } from './authorization.js';
import { answerKnownHost } from './known-host.js';
import { peerCheck } from './peers.js';

export interface ForwardAuthOptions {
  /** Passes `Authorization` on to the back end, where the tenant has no strategy for its scheme. */
  passAuthorization?: boolean;
  /** Says that the back end ignores letter case in paths, so the rules need not allow a path with its case too. */
  caselessBackend?: boolean;
}

const METHOD = /^[A-Za-z][A-Za-z-]*$/;
/** A space comes of a header that was sent twice. nginx passes raw UTF-8 on, which only a query may have. */
const TARGET = /^\/[!->@-~]*(?:\?[!-~\x80-\xff]*)?$/;

class ForwardedVisit extends Visit {
  /** The peer is a proxy for certain, so it must not pass for a client on the inside. */
  override arriveFrom(origin: Origin): void {
    const isUnnamed = origin.forwardedFor === undefined && origin.trusted.headers.client !== false;
    super.arriveFrom(isUnnamed ? { ...origin, client: undefined } : origin);
  }
}

/** Answers a proxy that asks whether a request may pass, and serves the sign-in routes for it. */
export function forwardAuth(runtime: Runtime, given: ForwardAuthOptions = {}): Middleware {
  const { passAuthorization, caselessBackend } = readOptions(runtime, given);
  const guard = createMiddleware(runtime);
  const isTrusted = peerCheck(runtime);
  const signInPrefix = `${runtime.options.signIn.path}/`;

  function judge(ctx: Context, forNginx: boolean): Eventually<void> {
    const { req, originalUrl } = ctx;
    const { method, url } = req;
    const fault = !isTrusted(req) ? 'forbidden' : isMalformed(runtime, req) && 'bad-request';
    if (!fault) {
      // For the time of the decision, strategies and hooks see the request that is being judged.
      req.method = req.headers['x-forwarded-method'] as string;
      ctx.originalUrl = req.url = escapeBytes(req.headers['x-forwarded-uri'] as string);
    }
    const visit = new ForwardedVisit(ctx);
    visit.backEnd = caselessBackend ? 'caseless' : 'unknown';
    const restore = (): void =>
      void ([req.method, req.url, ctx.originalUrl] = [method, url, originalUrl]);

    return after(fault || decide(runtime, visit), (reason) => {
      if (reason === 'sign-in') {
        restore();
        runtime.announce(visit, reason);
        const { secure, authority } = visit.origin!;
        redirect(ctx, 302, `http${secure ? 's' : ''}://${authority}${signInPrefix}account`);
        return forNginx ? fitForNginx(ctx) : undefined;
      }
      if (reason !== 'allowed' && reason !== 'ignored') {
        return refuse(runtime, visit, reason)
          .finally(restore)
          .then(() => (forNginx ? fitForNginx(ctx) : undefined));
      }
      restore();
      runtime.announce(visit, reason);
      const passed = passAuthorization
        ? authorizationToPass(runtime, req, visit.tenant)
        : undefined;
      return after(passed, (authorization) => allow(visit, forNginx, authorization));
    });
  }

  return (ctx, next): unknown => {
    const { path } = ctx;
    if (path === '/forward-auth') return judge(ctx, false);
    if (path === '/auth-request') return judge(ctx, true);
    if (path === '/healthz') return (ctx.body = 'OK');
    if (path !== '/known-host' && !path.startsWith(signInPrefix)) return next();
    if (!isTrusted(ctx.req)) return refuse(runtime, new Visit(ctx), 'forbidden');
    return path === '/known-host' ? answerKnownHost(runtime, ctx) : guard(ctx, next);
  };
}

function readOptions({ options }: Runtime, given: unknown): Required<ForwardAuthOptions> {
  const field = new Field(given);
  field.object(['passAuthorization', 'caselessBackend']);
  const passAuthorization = field.get('passAuthorization').flag(false);
  const caselessBackend = field.get('caselessBackend').flag(false);
  if (caselessBackend && options.paths.caseSensitive)
    field.fail(
      'a caseless back end needs rules that ignore case. Remove the option caseSensitive.',
    );
  field.throwFindings('ERR_OPTION', 'guard.forwardAuth');
  return { passAuthorization, caselessBackend };
}

function isMalformed({ options }: Runtime, { headers }: IncomingMessage): boolean {
  const { 'x-forwarded-method': method = '', 'x-forwarded-uri': target = '' } = headers;
  const { host } = options.trustedProxies.headers;
  // nginx passes "Host: jim.foo.com,tim.foo.com" on as it is, and a back end may take either.
  const listsHosts = host !== false && host !== 'forwarded' && headers[host]?.includes(',');
  return listsHosts || !METHOD.test(method as string) || !TARGET.test(target as string);
}

/** Node gives a header's bytes as Latin-1. */
function escapeBytes(target: string): string {
  return target.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
