import type { Outcome } from '../../authentication/outcome.js';
import { sendsJson } from '../body.js';
import { goOn, isScript, redirect, showPage, type Answer, type Exchange } from '../exchange.js';
import { safeNext, withNext } from '../next.js';
import { tryAgainIn } from '../pages/refusal-page.js';
import { sessionOf, signOutUrlOf } from './provider-logout.js';

const MAX_ECHOED_NAME = 256;

export async function servePage(
  exchange: Exchange,
  { next, again }: { next: string; again: boolean },
): Promise<Answer> {
  const { ctx, origin, browser } = exchange;
  const outcome = await browser.session.byCookie(ctx, origin);
  if (outcome.refusal) return { reason: outcome.refusal, outcome, isUnwritten: true };
  await showPage(exchange, 200, { next: safeNext(next, exchange.root), outcome, again });
  return { reason: 'sign-in', outcome };
}

export async function servePassword(
  exchange: Exchange,
  fields: { username: string; password: string; remember: boolean; next: string; again: boolean },
): Promise<Answer> {
  const { ctx, origin, browser } = exchange;
  const { username, password, remember } = fields;
  const next = safeNext(fields.next, exchange.root);

  const checked = await browser.form?.check({ username, password }, origin.client);
  const before = fields.again ? await browser.session.byCookie(ctx, origin) : undefined;
  const own = before?.identity?.rememberMe === false ? before.record : undefined;
  const grant = checked?.grant;
  let outcome: Outcome = checked && !grant ? checked : { refusal: 'bad-credentials' };
  if (grant && !own) outcome = await browser.session.start(ctx, origin, grant, remember);
  // Another user's password confirms nothing.
  else if (grant && own?.owner === grant.username)
    outcome = await browser.session.startAgain(ctx, origin, own, grant);
  const { refusal } = outcome;
  if (!refusal) return arriveAt(exchange, next, outcome);
  if (sendsJson(ctx)) return { reason: refusal, outcome, isUnwritten: true };

  const [status, error] = passwordRefusal(exchange, outcome);
  const typed = username.slice(0, MAX_ECHOED_NAME);
  const details = own ? { outcome: before, again: true } : { remember, username: typed };
  await showPage(exchange, status, { next, error, ...details });
  return { reason: refusal, outcome };
}

/** Leads on from a session's start: to `next`, or first to the second factor. */
export function arriveAt(exchange: Exchange, next: string, outcome: Outcome): Answer {
  const { ctx, base, root } = exchange;
  if (!outcome.duty) return goOn(exchange, next, { reason: 'signed-in', outcome });
  if (isScript(ctx)) {
    ctx.set('Cache-Control', 'no-store');
    [ctx.status, ctx.body] = [401, { next: 'verify' }];
  } else redirect(ctx, 303, next === root ? `${base}/verify` : withNext(`${base}/verify`, next));
  return { reason: 'sign-in' };
}

/** The status and the sentence for a password that did not pass. It sets Retry-After where that applies. */
export function passwordRefusal(
  { ctx, say }: Exchange,
  { refusal, retryAfter = 1 }: Pick<Outcome, 'refusal' | 'retryAfter'>,
): [status: number, error: string] {
  if (refusal === 'bad-credentials') return [401, say('wrongCredentials')];
  ctx.set('Retry-After', String(retryAfter));
  return refusal === 'throttled'
    ? [429, `${say('tooManyFailures')} ${tryAgainIn(say, retryAfter)}`]
    : [503, say('signInUnavailable')];
}

export async function serveSignOut(exchange: Exchange): Promise<Answer> {
  const { ctx, origin, browser, base } = exchange;
  const outcome = await browser.session.byCookie(ctx, origin);
  const session = outcome.identity && (await sessionOf(exchange));
  await browser.session.end(ctx, origin);
  const atProvider = await signOutUrlOf(exchange, session);
  // A script gets no redirect, and finds here where to send the browser.
  if (atProvider) ctx.set('Location', atProvider);
  return goOn(exchange, atProvider ?? `${base}/login`, { reason: 'signed-out', outcome });
}
