import type { Reason } from '../decision/decision.js';
import type { Runtime } from '../decision/runtime.js';
import type { Visit } from '../decision/visit.js';
import { redirect, type Answer } from './exchange.js';
import { safeNext, withNext } from './next.js';
import { sendPage } from './pages/layout.js';
import { refusalPage } from './pages/refusal-page.js';
import { shownName } from './pages/sign-in-page.js';
import { findRoute } from './routes.js';
import { serveRoute } from './serve.js';
import { siteOf } from './site.js';
import { stepUpHref } from './step-up.js';

export function serveSignIn(runtime: Runtime, visit: Visit): Promise<Answer> {
  const { ctx, origin, tenant } = visit;
  const route = findRoute(runtime.options, visit);
  runtime.browserWarnings.atSignIn(origin!);
  return serveRoute(route!, visit, {
    ...siteOf(runtime, tenant!, ctx),
    ctx,
    origin: origin!,
    browser: tenant!.browser!,
    base: baseOf(runtime, visit),
    root: rootOf(visit),
    sessions: runtime.sessions,
    throttle: runtime.throttle,
  });
}

/** Whether a person will see the refusal, on a tenant that has pages. Accepting anything is no preference. */
export function wantsPage({ ctx, tenant }: Visit): boolean {
  return tenant?.browser !== undefined && ctx.accepts('text', 'json', 'html') === 'html';
}

/** Whether a Basic challenge would make a browser prompt, where the tenant has a page for signing in. */
export function wouldPrompt(visit: Visit, reason: Reason): boolean {
  if (!visit.tenant?.browser) return false;
  // The password that the browser remembers is wrong, and only a prompt lets a person replace it.
  if (wantsPage(visit)) return reason === 'login-required';
  const { headers } = visit.ctx.req;
  // Over plain http, browsers send no Sec-Fetch headers.
  const marks = [
    'sec-fetch-mode',
    'sec-fetch-dest',
    'sec-fetch-site',
    'x-requested-with',
    'origin',
    'referer',
  ];
  return (
    headers['sec-fetch-mode'] !== 'navigate' && marks.some((name) => headers[name] !== undefined)
  );
}

export function leadsToPage(visit: Visit, reason: Reason): boolean {
  return reason === 'login-required' && (visit.method === 'GET' || visit.method === 'HEAD');
}

/** Writes a redirect to the sign-in page, or a small page with this status. */
export function writePage(runtime: Runtime, visit: Visit, reason: Reason, status: number): void {
  const { ctx, tenant, outcome, origin, missing } = visit;
  const base = baseOf(runtime, visit);
  const root = rootOf(visit);
  const next = leadsToPage(visit, reason) ? safeNext(ctx.originalUrl, root) : root;
  const signInHref = missing ? stepUpHref(base, missing, next) : withNext(`${base}/login`, next);
  if (status === 302) {
    // A proxy would resolve a relative location against the gateway's own address.
    const site = visit.inMiddleware
      ? ''
      : `http${origin!.secure ? 's' : ''}://${origin!.authority}`;
    return redirect(ctx, status, site + signInHref);
  }
  const site = siteOf(runtime, tenant!, ctx);
  const page = refusalPage(site.say, {
    status,
    isCrossOrigin: reason === 'cross-origin',
    retryAfter: outcome.retryAfter ?? 1,
    username: outcome.session && outcome.identity && shownName(outcome.identity.user),
    startHref: root,
    signInHref,
    signOutAction: `${base}/logout`,
  });
  sendPage(ctx, site, status, page);
}

function rootOf({ mountPrefix }: Visit): string {
  return `${mountPrefix}/`;
}

/** The path of the sign-in routes as a browser sees it. */
function baseOf({ options }: Runtime, { mountPrefix }: Visit): string {
  return mountPrefix + options.signIn.path;
}
