import { STATUS_CODES } from 'node:http';
import type { Context } from 'koa';
import { bearerChallenge } from '../authentication/provider/jwt-login.js';
import { wrapError } from '../base/errors.js';
import { STATUS, type DecidingRule, type Reason } from '../decision/decision.js';
import type { Runtime } from '../decision/runtime.js';
import type { Visit } from '../decision/visit.js';
import { leadsToPage, wantsPage, wouldPrompt, writePage } from '../portal/answers.js';

const POLICY = 'Content-Security-Policy';

export function refusalHeaders(visit: Visit, reason: Reason): Record<string, string | string[]> {
  const status = STATUS[reason];
  const challenges = challengesFor(visit, reason);
  return {
    'Cache-Control': 'no-store',
    ...(challenges.length > 0 && { 'WWW-Authenticate': challenges }),
    ...((status === 429 || status === 503) && {
      'Retry-After': String(visit.outcome.retryAfter ?? 1),
    }),
  };
}

function challengesFor(visit: Visit, reason: Reason): string[] {
  const { challenges = [], identity } = visit.outcome;
  if (reason === 'forbidden' && identity?.strategy === 'jwt' && visit.tenant!.ways.jwt)
    return [bearerChallenge(visit.tenant!.view.realm, 'insufficient_scope')];
  if (STATUS[reason] !== 401) return [];
  const isQuiet = wouldPrompt(visit, reason);
  return challenges.filter((challenge) => !isQuiet || !/^(?:basic|digest)\b/i.test(challenge));
}

/** Answers in place. Thrown, a refusal would reach Koa's error handler, which clears all headers. */
export async function refuse(
  runtime: Runtime,
  visit: Visit,
  reason: Reason,
  rule?: DecidingRule,
): Promise<void> {
  const { ctx } = visit;
  const { onDenied } = runtime.options;
  runtime.announce(visit, reason, rule);
  // Too late for a status, but the client must not take what it got for a whole answer.
  if (ctx.headerSent) return void ctx.res.destroy();

  const isPage = wantsPage(visit);
  const status = isPage && leadsToPage(visit, reason) ? 302 : STATUS[reason];
  const write = (code: number): void =>
    isPage ? writePage(runtime, visit, reason, code) : writeBody(ctx, code);
  const policy = ctx.res.getHeader(POLICY);
  ctx.respond = true;
  ctx.set(refusalHeaders(visit, reason));
  write(status);
  if (onDenied) {
    const { body, response } = ctx;
    const location = response.get('Location');
    try {
      // Koa infers the type of a body only while none is set, and our policy fits our page only.
      ctx.remove('Content-Type');
      if (policy === undefined) ctx.remove(POLICY);
      else ctx.res.setHeader(POLICY, policy);
      await onDenied(ctx, visit.decision(reason, rule));
      const redirectsElsewhere = isPage && response.get('Location') !== location;
      if (ctx.body === body && !redirectsElsewhere) write(ctx.status);
      // An empty body makes Koa answer 204.
      if (ctx.status < 300) ctx.status = status;
      if (status === 302 && ctx.status >= 400) ctx.remove('Location');
    } catch (error) {
      runtime.report(wrapError('ERR_HOOK', 'onDenied threw an error', error));
      write(status);
    }
  }
  visit.refusal = { body: ctx.body };
}

function writeBody(ctx: Context, status: number): void {
  const error = STATUS_CODES[status] ?? '';
  const type = ctx.accepts('text', 'json') || 'text';
  ctx.status = status;
  ctx.type = type;
  ctx.body = type === 'json' ? JSON.stringify({ status, error }) : error;
}

/** Gives a function that takes back the body and the headers that are set from now on. */
export function checkpoint(ctx: Context): () => void {
  const { body, status, res } = ctx;
  // Koa's cookie jar appends to the Set-Cookie array in place.
  const headers = Object.entries(res.getHeaders()).map(
    ([name, value]) => [name, Array.isArray(value) ? [...value] : value!] as const,
  );
  return () => {
    if (ctx.headerSent) return;
    if (ctx.body !== body) {
      ctx.remove('Content-Type');
      ctx.body = body;
      ctx.status = status;
    }
    for (const name of res.getHeaderNames()) res.removeHeader(name);
    for (const [name, value] of headers) res.setHeader(name, value);
  };
}
