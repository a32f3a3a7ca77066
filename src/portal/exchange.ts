import type { Context } from 'koa';
import type { Throttle } from '../accounts/throttle/throttle.js';
import type { Users } from '../accounts/users.js';
import type { Browser } from '../authentication/logins.js';
import type { Outcome } from '../authentication/outcome.js';
import type { Sessions } from '../authentication/session/sessions.js';
import { wrapError } from '../base/errors.js';
import { inTime } from '../base/promises.js';
import type { Tenant } from '../base/tenant.js';
import type { SignInOptions, SignInView } from '../decision/options/sign-in.js';
import type { Origin } from '../request/origin.js';
import { withNext } from './next.js';
import { sendOwnPage, sendPage } from './pages/layout.js';
import { signInPage } from './pages/sign-in-page.js';

/** One request to a sign-in route. */
export interface Exchange {
  readonly ctx: Context;
  readonly origin: Origin;
  readonly tenant: Tenant;
  readonly users: Users;
  readonly browser: Browser;
  /** The path of the routes as the browser sees it, with the prefix of a mount. */
  readonly base: string;
  /** The app's start page: `/`, or the root of its mount. */
  readonly root: string;
  readonly sessions: Sessions;
  readonly throttle: Throttle | undefined;
  readonly page: SignInOptions['page'];
}

/** What a route came to. */
export interface Answer {
  readonly reason:
    | 'sign-in'
    | 'signed-in'
    | 'signed-out'
    | 'bad-request'
    | 'too-large'
    | NonNullable<Outcome['refusal']>;
  readonly outcome?: Outcome;
  /** Set if the response has not been written, so that the guard refuses in its usual way. */
  readonly isUnwritten?: boolean;
}

type Details = Partial<Pick<SignInView, 'username' | 'remember' | 'error'>> & {
  readonly next: string;
  readonly outcome?: Outcome;
};

export async function showPage(
  exchange: Exchange,
  status: number,
  details: Details,
): Promise<void> {
  const { ctx, tenant, browser, base, page, sessions } = exchange;
  const { next, error, outcome } = details;
  const identity = outcome?.identity;
  const view: SignInView = {
    tenant: { id: tenant.id, realm: tenant.realm },
    action: browser.form && `${base}/login`,
    isAtAction: ctx.path.endsWith('/login'),
    signOutAction: `${base}/logout`,
    links: browser.redirects.map(({ name, label }) => ({
      name,
      label,
      href: withNext(`${base}/${name}`, next),
    })),
    next,
    username: details.username ?? identity?.user.username ?? '',
    canRemember: browser.session.policy.rememberMs > 0,
    remember: details.remember ?? outcome?.session === 'lasting',
    error,
    user: identity?.user,
    remembered: identity?.rememberMe === true,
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
  sendPage(ctx, status, signInPage(view));
}

/** Unlike ctx.redirect, it leaves the location as it is. */
export function redirect(ctx: Context, status: 302 | 303, location: string): void {
  ctx.set({ 'Cache-Control': 'no-store', Location: location });
  ctx.status = status;
  ctx.type = 'text';
  ctx.body = '';
}
