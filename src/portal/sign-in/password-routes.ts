import type { Outcome } from '../../authentication/outcome.js';
import { sendsJson } from '../body.js';
import { redirect, showPage, type Answer, type Exchange } from '../exchange.js';
import { safeNext } from '../next.js';
import { tryAgainIn } from '../pages/refusal-page.js';
import { sessionOf, signOutUrlOf } from './provider-logout.js';

const MAX_ECHOED_NAME = 256;

export async function servePage(exchange: Exchange, { next }: { next: string }): Promise<Answer> {
  const { ctx, origin, browser } = exchange;
  const outcome = await browser.session.byCookie(ctx, origin);
  if (outcome.refusal) return { reason: outcome.refusal, outcome, isUnwritten: true };
  await showPage(exchange, 200, { next: safeNext(next, exchange.root), outcome });
  return { reason: 'sign-in', outcome };
}

export async function servePassword(
  exchange: Exchange,
  fields: { username: string; password: string; remember: boolean; next: string },
): Promise<Answer> {
  const { ctx, origin, browser } = exchange;
  const { username, password, remember } = fields;
  const next = safeNext(fields.next, exchange.root);

  const checked = await browser.form?.check({ username, password }, origin.client);
  const outcome: Outcome = checked?.grant
    ? await browser.session.start(ctx, origin, checked.grant, remember)
    : (checked ?? { refusal: 'bad-credentials' });
  const { refusal, retryAfter = 1 } = outcome;
  if (!refusal) {
    leave(exchange, next);
    return { reason: 'signed-in', outcome };
  }
  if (sendsJson(ctx)) return { reason: refusal, outcome, isUnwritten: true };

  const [status, error] = {
    'bad-credentials': [401, 'The user name or the password is wrong.'] as const,
    throttled: [429, `There were too many failed sign-ins. ${tryAgainIn(retryAfter)}`] as const,
    unavailable: [503, 'Signing in is not possible right now. Try again in a moment.'] as const,
  }[refusal];
  if (status !== 401) ctx.set('Retry-After', String(retryAfter));
  const typed = username.slice(0, MAX_ECHOED_NAME);
  await showPage(exchange, status, { next, error, remember, username: typed });
  return { reason: refusal, outcome };
}

export async function serveSignOut(exchange: Exchange): Promise<Answer> {
  const { ctx, origin, browser, base } = exchange;
  const outcome = await browser.session.byCookie(ctx, origin);
  const session = outcome.identity && (await sessionOf(exchange));
  await browser.session.end(ctx, origin);
  const atProvider = await signOutUrlOf(exchange, session);
  // A script gets no redirect, and finds here where to send the browser.
  if (atProvider) ctx.set('Location', atProvider);
  leave(exchange, atProvider ?? `${base}/login`);
  return { reason: 'signed-out', outcome };
}

/** A script that sent JSON, or asks for it, goes on by itself. */
function leave({ ctx }: Exchange, location: string): void {
  if (!sendsJson(ctx) && (ctx.is('urlencoded') || ctx.accepts('html', 'json') !== 'json'))
    return redirect(ctx, 303, location);
  ctx.set('Cache-Control', 'no-store');
  ctx.status = 204;
}
