import { html } from './html.js';
import type { Page } from './layout.js';
import { signedInAs, signOutForm } from './sign-in-page.js';

export interface RefusalView {
  readonly realm: string;
  readonly status: number;
  readonly isCrossOrigin: boolean;
  readonly retryAfter: number;
  /** Of the user, if a session signed them in. */
  readonly username: string | undefined;
  readonly startHref: string;
  readonly signInHref: string;
  readonly signOutAction: string;
}

const TEXTS: Record<number, [title: string, advice: string]> = {
  400: ['Request not understood', 'Go back, reload the page, and try again.'],
  401: ['Sign-in required', 'Sign in, then try again.'],
  403: [
    'No access',
    'You cannot open this page. If you think that you should, ask an administrator.',
  ],
  413: ['Request too large', 'Go back, reload the page, and try again.'],
  429: ['Too many attempts', 'There were too many failed sign-ins.'],
  500: ['Something went wrong', 'The fault is on our side. Try again later.'],
  503: ['Temporarily unavailable', 'Try again in a moment.'],
};

const CROSS_ORIGIN = [
  'Request blocked',
  'Another site sent this request, so nothing was done. Open this site, and try again from there.',
] as const;

/** Says what to do, and never which rule refused. */
export function refusalPage(view: RefusalView): Page {
  const { realm, status, username } = view;
  const [title, advice] = view.isCrossOrigin ? CROSS_ORIGIN : (TEXTS[status] ?? TEXTS[500]!);
  const offersSignOut = status === 403 && !view.isCrossOrigin && username !== undefined;
  const content = html`
    <p>${advice} ${status === 429 && tryAgainIn(view.retryAfter)}</p>
    ${offersSignOut && signedInAs(username)}
    ${
      status === 401
        ? html`<a class="button main" href="${view.signInHref}">Sign in</a>`
        : html`<a class="button main" href="${view.startHref}">Go to the start page</a>`
    }
    ${offersSignOut && signOutForm(view.signOutAction)}
    <p class="small">Error ${String(status)}</p>
  `;
  return { realm, title, content };
}

export function tryAgainIn(seconds: number): string {
  const minutes = Math.ceil(seconds / 60);
  return `Try again in ${minutes > 1 ? `${minutes} minutes` : 'a minute'}.`;
}
