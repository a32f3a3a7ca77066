import type { Failure } from '../../authentication/outcome.js';
import { RejectedCode } from '../../authentication/provider/refusals.js';
import type { RedirectFlow } from '../../authentication/redirect/redirect-flow.js';
import { HANDLES } from '../../authentication/redirect/spent-answers.js';
import { randomId, type Grant } from '../../authentication/session/session.js';
import { wrapError } from '../../base/errors.js';
import type { Fields } from '../body.js';
import { labelOf, redirect, showPage, type Answer, type Exchange } from '../exchange.js';
import { safeNext } from '../next.js';
import { sendStrategyPage } from '../pages/layout.js';
import { Attempts, type Attempt } from './attempts.js';
import { browsersOf, dropSpare, markBrowser } from './browser-cookie.js';
import { Tickets, type Ticket } from './tickets.js';

const TICKET = 'tenant-guard-ticket';

export function serveBegin(
  exchange: Exchange,
  fields: Fields,
  flow: RedirectFlow,
): Promise<Answer> {
  const { ctx, origin, tenant, sessions } = exchange;
  const next = safeNext(fields.next, exchange.root);
  return duringOutage(exchange, flow, next, async () => {
    const [browser, writeCookie] = markBrowser(exchange);
    const [ours, session] = [randomId(), {}];
    const own = fields.again ? await exchange.browser.session.byCookie(ctx, origin) : undefined;
    const again = own?.record?.owner;
    const callbackUrl = callbackUrlOf(exchange, flow);
    const departure = await flow.begin(ctx, callbackUrl, ours, session, fields.again === true);
    const location =
      departure.location === undefined ? undefined : withState(departure.location, ours);
    // A protocol that brings nothing back gets one attempt for each browser.
    const handle = location === undefined ? ours : (handleIn(queryOf(location)) ?? browser);
    await new Attempts(sessions, tenant.id, flow.name).add(
      handle,
      { browser, next, session, again },
      origin.client,
    );

    writeCookie();
    if (location !== undefined) redirect(ctx, 302, location);
    else sendStrategyPage(ctx, departure.page!);
    return { reason: 'sign-in' };
  });
}

export async function serveCallback(
  exchange: Exchange,
  body: Fields,
  flow: RedirectFlow,
): Promise<Answer> {
  const { ctx, origin, tenant, sessions } = exchange;
  // Each callback costs a call to the provider, of which the tenant has only so many.
  const guesser = { tenant: tenant.id, client: origin.client };
  const retryAfter = exchange.throttle?.wait(guesser);
  if (retryAfter) return { reason: 'throttled', outcome: { retryAfter }, isUnwritten: true };

  const browsers = browsersOf(exchange);
  const tickets = new Tickets(sessions, tenant.id, flow.name);
  const shown = ctx.query[TICKET];
  if (typeof shown === 'string') {
    const ticket = await tickets.take(shown, browsers);
    if (!ticket) return answerStale(exchange, flow);
    return duringOutage(exchange, flow, ticket.next, () => arrive(exchange, flow, ticket));
  }

  // A provider's cross-site POST carries no SameSite=Lax cookie. The GET that we redirect it to does.
  const proofComesLater = ctx.method === 'POST' && browsers.length === 0;
  const handle = handleIn({ ...ctx.query, ...body }) ?? browsers[0];
  const fits = (attempt: Attempt): boolean => proofComesLater || browsers.includes(attempt.browser);
  const attempts = new Attempts(sessions, tenant.id, flow.name);
  const attempt = handle === undefined ? undefined : await attempts.take(handle, fits);
  if (!attempt) return answerStale(exchange, flow);
  const { browser, next, again } = attempt;
  return duringOutage(exchange, flow, next, async () => {
    const grant = await flow
      .finish(ctx, callbackUrlOf(exchange, flow), body, { ...attempt.session })
      .catch(async (error: unknown) => {
        if (error instanceof RejectedCode) await exchange.throttle?.fail(guesser);
        throw error;
      });
    if (typeof grant === 'string') {
      await exchange.throttle?.fail(guesser);
      return refuse(exchange, next, notSignedIn(exchange, flow, grant), {
        strategy: flow.name,
        cause: 'refused',
      });
    }
    if (again !== undefined && grant.username !== again) return refuseOther(exchange, flow, next);
    const ticket: Ticket = { browser, next, grant: again ? { ...grant, again: true } : grant };
    if (!proofComesLater) return arrive(exchange, flow, ticket);
    return askForCookies(exchange, flow, await tickets.issue(ticket));
  });
}

async function arrive(
  exchange: Exchange,
  flow: RedirectFlow,
  { grant, next, browser: digest }: Ticket,
): Promise<Answer> {
  const { ctx, origin, browser } = exchange;
  const outcome = await browser.session.start(ctx, origin, grant, false);
  if (outcome.refusal)
    return refuse(exchange, next, notSignedIn(exchange, flow), await failureOf(exchange, grant));
  dropSpare(exchange, digest);
  redirect(ctx, 303, next);
  return { reason: 'signed-in', outcome };
}

/** The provider has signed in someone else, and the browser keeps the session that it has. */
async function refuseOther(exchange: Exchange, flow: RedirectFlow, next: string): Promise<Answer> {
  const { ctx, origin, browser, say } = exchange;
  const outcome = await browser.session.byCookie(ctx, origin);
  await showPage(exchange, 401, { next, error: say('otherAccount'), outcome, again: true });
  const failure: Failure = { strategy: flow.name, cause: 'refused' };
  return { reason: 'bad-credentials', outcome: { failure } };
}

function askForCookies({ ctx, base }: Exchange, { name }: RedirectFlow, ticket: string): Answer {
  redirect(ctx, 303, `${base}/${name}/callback?${TICKET}=${ticket}`);
  return { reason: 'sign-in' };
}

/** The Back button repeats a callback. Someone who is signed in then goes on into the app. */
async function answerStale(exchange: Exchange, flow: RedirectFlow): Promise<Answer> {
  const { ctx, origin, browser, root } = exchange;
  if (ctx.accepts('text', 'html') === 'html') {
    const outcome = await browser.session.byCookie(ctx, origin);
    if (outcome.identity?.rememberMe === false) {
      redirect(ctx, 303, root);
      return { reason: 'sign-in', outcome };
    }
    if (ctx.method === 'POST' && !ctx.get('Cookie').includes('tenant-guard'))
      return askForCookies(exchange, flow, 'none');
  }
  return refuse(exchange, root, exchange.say('staleSignIn'), {
    strategy: flow.name,
    cause: 'stale-attempt',
  });
}

/** Why a user whom the provider vouches for gets no session. */
async function failureOf({ tenant }: Exchange, { strategy, username }: Grant): Promise<Failure> {
  const { account } = await tenant.users.namesake(username);
  const cause = account?.enabled === false ? 'user-disabled' : 'refused';
  return { strategy, cause, username: account?.username };
}

/** A strategy gives its own reason in English only. */
function notSignedIn({ say }: Exchange, flow: RedirectFlow, reason = flow.refusal): string {
  if (reason !== flow.refusal && say.language === 'en') return reason;
  return say('providerRefused', { provider: labelOf(say, flow.label) });
}

async function refuse(
  exchange: Exchange,
  next: string,
  error: string,
  failure: Failure,
): Promise<Answer> {
  await showPage(exchange, 401, { next, error });
  return { reason: 'bad-credentials', outcome: { failure } };
}

/** The page still offers the tenant's other ways in. */
async function duringOutage(
  exchange: Exchange,
  { name, label, tellFailure }: RedirectFlow,
  next: string,
  work: () => Promise<Answer>,
): Promise<Answer> {
  try {
    return await work();
  } catch (cause) {
    const { ctx, tenant, sessions, say } = exchange;
    (tellFailure ?? sessions.report)(
      wrapError('ERR_STRATEGY', `tenant ${tenant.id}, strategy ${name} failed`, cause),
    );
    ctx.set('Retry-After', '5');
    const error = say('providerUnavailable', { provider: labelOf(say, label) });
    await showPage(exchange, 503, { next, error });
    return { reason: 'unavailable' };
  }
}

function callbackUrlOf({ origin, base }: Exchange, { name }: RedirectFlow): URL {
  return new URL(`http${origin.secure ? 's' : ''}://${origin.authority}${base}/${name}/callback`);
}

function queryOf(location: string): Fields {
  return Object.fromEntries(new URLSearchParams(/\?([^#]*)/.exec(location)?.[1]));
}

function handleIn(fields: Fields): string | undefined {
  return HANDLES.map((name) => fields[name]).find(
    (value) => typeof value === 'string' && value !== '',
  ) as string | undefined;
}

/** An OAuth 2 strategy sends no state unless its options ask for it. */
function withState(location: string, state: string): string {
  const query = queryOf(location);
  const isOAuth = 'response_type' in query || 'client_id' in query;
  return isOAuth && !handleIn(query) ? location.replace(/(?=#|$)/, `&state=${state}`) : location;
}
