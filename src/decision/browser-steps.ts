import { SESSION_COOKIE } from '../authentication/session/cookie.js';
import { isCrossOrigin, isForForeignFrame, isUnsafe } from '../request/cross-origin.js';
import type { Reason } from './decision.js';
import { addDemands } from './demands.js';
import type { Runtime } from './runtime.js';
import type { Visit } from './visit.js';

/** The tenant's rules have no say on a sign-in route, or nobody could reach it. */
export function takeSignInRoute(visit: Visit, { options, portal }: Runtime): Reason | undefined {
  const { browser, rules } = visit.tenant!;
  if (!browser) return undefined;
  // A proxy asks the gateway about this one route, since it is the back end's where there are no accounts.
  const isAnswerable =
    visit.inMiddleware || (visit.backEnd && visit.rawPath === '/.well-known/change-password');
  if (!isAnswerable) return undefined;
  const route = portal.findRoute(options, visit);
  if (!route) return undefined;

  const scope = visit.scope!;
  addDemands(visit, 'operator', options.rules);
  if (route.who === 'manager') addPeopleDemand(visit);
  visit.asked = visit.demands.find((demand) => visit.expressionOf(demand).rulesOut(scope));
  if (visit.asked) return 'forbidden';
  if (route.who === 'provider') return 'sign-in';
  if (rules.rules.every(({ expression }) => expression.rulesOut(scope))) return 'forbidden';
  if (route.crossOrigin === 'expected') return 'sign-in';
  const trusted = route.crossOrigin === 'refused' ? [] : undefined;
  return comesFromElsewhere(visit, trusted) ? 'cross-origin' : 'sign-in';
}

/** `people.access` takes the place of the tenant's rule. The page judges the demands once it has its caller. */
export function addPeopleDemand(visit: Visit): void {
  addDemands(visit, 'tenant', visit.tenant!.people!.rules);
}

/** A browser sends the cookie with a sibling subdomain's requests too. */
export function refuseCrossOrigin(visit: Visit): Reason | undefined {
  if (!visit.tenant!.browser || !(comesFromElsewhere(visit) || isFramed(visit))) return undefined;
  return SESSION_COOKIE.isIn(visit.ctx.req.headers.cookie, visit.origin!.secure)
    ? 'cross-origin'
    : undefined;
}

/** The middleware leaves frames to the headers of the answer, which the gateway never sees. */
function isFramed({ ctx, inMiddleware, tenant }: Visit): boolean {
  return !inMiddleware && isForForeignFrame(ctx.req.headers, tenant!.ways.session.trustedOrigins);
}

export function comesFromElsewhere(
  { ctx, method, origin, tenant }: Visit,
  trusted = tenant!.ways.session.trustedOrigins,
): boolean {
  const { headers } = ctx.req;
  return isUnsafe(method, headers) && isCrossOrigin(headers, origin!, trusted);
}
