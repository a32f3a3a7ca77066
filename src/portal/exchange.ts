import { STATUS_CODES } from 'node:http';
import type { Context } from 'koa';
import type { Throttle } from '../accounts/throttle/throttle.js';
import type { Browser } from '../authentication/logins.js';
import type { Outcome } from '../authentication/outcome.js';
import { isLocal } from '../authentication/session/session.js';
import type { Sessions } from '../authentication/session/sessions.js';
import { wrapError } from '../base/errors.js';
import { inTime } from '../base/promises.js';
import type { SignInView } from '../decision/options/sign-in.js';
import type { Origin } from '../request/origin.js';
import { sendsJson } from './body.js';
import { withNext } from './next.js';
import { sendOwnPage, sendPage, type Page } from './pages/layout.js';
import { signInPage } from './pages/sign-in-page.js';
import { offersAccount, offersForgot, offersPasskey, type Site } from './site.js';
import type { Say } from './texts/index.js';

/** One request to a route of the guard's own. */
export interface Exchange extends Site {
  readonly ctx: Context;
  readonly origin: Origin;
  readonly browser: Browser;
  /** The path of the routes as the browser sees it, with the prefix of a mount. */
  readonly base: string;
  /** The app's start page: `/`, or the root of its mount. */
  readonly root: string;
  readonly sessions: Sessions;
  readonly throttle: Throttle | undefined;
}

/** What a route came to. */
export interface Answer {
  readonly reason:
    | 'sign-in'
    | 'signed-in'
    | 'signed-out'
    | 'bad-request'
    | 'too-large'
    | 'login-required'
    | 'forbidden'
    | NonNullable<Outcome['refusal']>;
  readonly outcome?: Outcome;
  /** Set if the response has not been written, so that the guard refuses in its usual way. */
  readonly isUnwritten?: boolean;
}

const ANSWERED: Answer = { reason: 'sign-in' };

type Details = Partial<Pick<SignInView, 'username' | 'remember' | 'error'>> & {
  readonly next: string;
  readonly outcome?: Outcome | undefined;
  /** Asks someone who is signed in to prove it again. */
  readonly again?: boolean;
};

export async function showPage(
  exchange: Exchange,
  status: number,
  details: Details,
): Promise<void> {
  const { ctx, tenant, browser, base, sessions, runtime, say } = exchange;
  const { page } = runtime.options.signIn;
  const { next, error, outcome } = details;
  const identity = outcome?.identity;
  const again = details.again === true && identity?.rememberMe === false;
  // A provider's user confirms it there, and may have no password.
  const only = again && !isLocal(outcome!.record!.data) ? identity.strategy : undefined;
  const flows = browser.redirects.filter(({ name }) => only === undefined || name === only);
  const view: SignInView = {
    tenant: { id: tenant.id, realm: tenant.view.realm },
    language: say.language,
    action: browser.form && only === undefined ? `${base}/login` : undefined,
    isAtAction: ctx.path.endsWith('/login'),
    signOutAction: `${base}/logout`,
    links: flows.map(({ name, label }) => ({
      name,
      label: labelOf(say, label),
      href: again
        ? `${base}/${name}?again=1&next=${encodeURIComponent(next)}`
        : withNext(`${base}/${name}`, next),
    })),
    next,
    username: details.username ?? identity?.user.username ?? '',
    canRemember: !again && browser.session.policy.rememberMs > 0,
    remember: details.remember ?? outcome?.session === 'lasting',
    error,
    user: identity?.user,
    remembered: identity !== undefined && (identity.rememberMe || again),
    again,
    passkey:
      only === undefined && offersPasskey(runtime.options, tenant)
        ? { action: `${base}/passkey`, scriptSrc: `${base}/passkey.js` }
        : undefined,
    forgotHref: offersForgot(runtime.options, tenant) ? `${base}/forgot` : undefined,
    accountHref: identity && offersAccount(runtime.options, tenant) ? `${base}/account` : undefined,
  };
  try {
    const own: unknown = page && (await inTime(() => page(view)));
    if (typeof own === 'string') return sendOwnPage(ctx, status, own);
    if (page) throw new Error('it must return HTML as a string');
  } catch (error) {
    sessions.report(
      wrapError('ERR_HOOK', 'signIn.page failed, so the built-in page is shown', error),
    );
  }
  sendPage(ctx, exchange, status, signInPage(say, view));
}

/** A label that the tenant chose stays as it is. */
export function labelOf(say: Say, label: string): string {
  return label === 'Single sign-on' ? say('singleSignOn') : label;
}

export function show(exchange: Exchange, page: Page): Answer {
  sendPage(exchange.ctx, exchange, 200, page);
  return ANSWERED;
}

/** Gives a person the page back with its `error`, and a script that sentence. */
export function refuseForm(exchange: Exchange, status: number, page: Page): Answer {
  const { ctx } = exchange;
  if (isScript(ctx)) {
    ctx.set('Cache-Control', 'no-store');
    ctx.status = status;
    ctx.body = { status, error: STATUS_CODES[status], message: page.error ?? page.title };
  } else sendPage(ctx, exchange, status, page);
  return ANSWERED;
}

/** After a form has done its work: 303 for a person, and 204 for a script, which goes on by itself. */
export function goOn({ ctx }: Exchange, location: string, answer = ANSWERED): Answer {
  if (isScript(ctx)) {
    ctx.set('Cache-Control', 'no-store');
    ctx.status = 204;
  } else redirect(ctx, 303, location);
  return answer;
}

/** Whether the client sent JSON, or sent no form and asks for JSON. */
export function isScript(ctx: Context): boolean {
  return sendsJson(ctx) || (!ctx.is('urlencoded') && ctx.accepts('html', 'json') === 'json');
}

/** Unlike ctx.redirect, it leaves the location as it is. */
export function redirect(ctx: Context, status: 302 | 303, location: string): void {
  ctx.set({ 'Cache-Control': 'no-store', Location: location });
  ctx.status = status;
  ctx.type = 'text';
  ctx.body = '';
}
