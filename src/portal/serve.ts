import { dutyOf } from '../authentication/factors/duty.js';
import { pendingSince, provedAt } from '../authentication/session/session.js';
import { wrapError } from '../base/errors.js';
import type { Missing } from '../decision/step-up.js';
import type { Visit } from '../decision/visit.js';
import { endInvitation } from './account/invitations.js';
import { readForm } from './body.js';
import { findCaller, findHalfWay, type Caller, type Candidate } from './caller.js';
import { isScript, redirect, showPage, type Answer, type Exchange } from './exchange.js';
import { safeNext } from './next.js';
import { admitManager } from './people/access.js';
import type { Route } from './route.js';
import { stepUpHref } from './step-up.js';

const RECENT_MS = 10 * 60_000;

/** Answers one of the guard's own routes. It never rejects: a store or a provider that fails is 503. */
export async function serveRoute(route: Route, visit: Visit, exchange: Exchange): Promise<Answer> {
  try {
    // The body comes first, or a slow one could outlast the caller's session.
    const fields = await readForm(exchange.ctx, route.fields);
    if (typeof fields === 'string') return { reason: fields, isUnwritten: true };
    const next = goalOf(route, exchange, fields);
    const caller = await admit(route, visit, exchange, next);
    if (caller && 'reason' in caller)
      return next ? await keepingGoal(exchange, caller, next) : caller;
    const answer = await route.serve(exchange, fields as never, caller as never);
    const user = answer.outcome?.identity?.user;
    if (user && answer.reason === 'signed-in') await endInvitation(exchange, user.username);
    return { outcome: caller?.outcome, ...answer };
  } catch (error) {
    const what = `tenant ${exchange.tenant.id}: a sign-in route failed`;
    exchange.sessions.report(wrapError('ERR_UNEXPECTED', what, error));
    return { reason: 'unavailable', isUnwritten: true };
  }
}

/** Where a person was going who has posted a form to give or enrol a factor. */
function goalOf(
  { who }: Route,
  { ctx, root }: Exchange,
  { next }: { next?: unknown },
): string | undefined {
  const isOnTheWay = (who === 'verifying' || who === 'enrolling') && ctx.method === 'POST';
  return isOnTheWay && next && !isScript(ctx) ? safeNext(next, root) : undefined;
}

/** Someone who took too long starts again, on a sign-in page that still leads to `next`. */
async function keepingGoal(exchange: Exchange, refusal: Answer, next: string): Promise<Answer> {
  const { reason, outcome, isUnwritten } = refusal;
  if (reason !== 'login-required' || !isUnwritten) return refusal;
  await showPage(exchange, 401, { next, outcome, error: exchange.say('signInRequired') });
  return { reason, outcome };
}

/** Gives the caller if the route wants one, or the refusal. */
async function admit(
  { who, recentProof }: Route,
  visit: Visit,
  exchange: Exchange,
  next: string | undefined,
): Promise<Caller | Candidate | Answer | undefined> {
  if (who === 'anyone' || who === 'provider') return undefined;
  const found = await findCaller(exchange);
  const caller =
    who === 'manager' && !('reason' in found) ? await admitManager(exchange, visit, found) : found;
  if ('reason' in caller) {
    const takesHalfWay =
      caller.reason === 'login-required' && (who === 'verifying' || who === 'enrolling');
    const halfWay = takesHalfWay ? await findHalfWay(exchange) : undefined;
    return halfWay && (who === 'verifying' || halfWay.duty === 'enrol') ? halfWay : caller;
  }
  if (who !== 'session' && who !== 'manager' && !caller.account)
    return { reason: 'forbidden', outcome: caller.outcome, isUnwritten: true };
  if (who === 'verifying' && pendingSince(caller.session.data))
    return { ...caller, account: caller.account!, duty: 'verify' };
  const isRecent = Date.now() - provedAt(caller.session) < RECENT_MS;
  if (recentProof && !isRecent) {
    const enrolsFirst = next && dutyOf(exchange.tenant, caller.account) !== 'verify';
    const back = enrolsFirst ? stepUpHref(exchange.base, 'enrolment', next) : undefined;
    return askFor('password', exchange, caller, back);
  }
  const owesFactor =
    recentProof === 'with-factor' &&
    dutyOf(exchange.tenant, caller.account, caller.identity.multiFactor) === 'verify';
  return owesFactor ? askFor('code', exchange, caller) : caller;
}

/** Afterwards the browser comes `back`: by default to this page, or to the one that this form is on. */
function askFor(
  missing: Missing,
  { ctx, base, root, runtime }: Exchange,
  { outcome }: Caller,
  back?: string,
): Answer {
  if (isScript(ctx)) return { reason: 'login-required', outcome, isUnwritten: true };
  const [, page] = ctx.path.slice(runtime.options.signIn.path.length).split('/');
  const posts = ctx.method === 'POST';
  const next = back ?? (posts ? `${base}/${page}` : safeNext(ctx.originalUrl, root));
  redirect(ctx, posts ? 303 : 302, stepUpHref(base, missing, next));
  return { reason: 'login-required', outcome };
}
