import type { Say, TextKey } from '../texts/index.js';
import { html } from './html.js';
import type { Page } from './layout.js';
import { linkButton } from './parts.js';
import { signedInAs, signOutForm } from './sign-in-page.js';

export interface RefusalView {
  readonly status: number;
  readonly isCrossOrigin: boolean;
  readonly retryAfter: number;
  /** Of the user, if a session signed them in. */
  readonly username: string | undefined;
  readonly startHref: string;
  readonly signInHref: string;
  readonly signOutAction: string;
}

type Wording = readonly [title: TextKey, advice: TextKey];

const BY_STATUS: Record<number, Wording> = {
  400: ['badRequestTitle', 'goBackAndReload'],
  401: ['signInRequiredTitle', 'signInRequired'],
  403: ['noAccessTitle', 'noAccess'],
  413: ['tooLargeTitle', 'goBackAndReload'],
  429: ['throttledTitle', 'tooManyFailures'],
  500: ['errorTitle', 'error'],
  503: ['unavailableTitle', 'tryInAMoment'],
};
const CROSS_ORIGIN: Wording = ['crossOriginTitle', 'crossOrigin'];

/** Says what to do, and never which rule refused. */
export function refusalPage(say: Say, view: RefusalView): Page {
  const { status, username } = view;
  const [title, advice] = view.isCrossOrigin
    ? CROSS_ORIGIN
    : (BY_STATUS[status] ?? BY_STATUS[500]!);
  const offersSignOut = status === 403 && !view.isCrossOrigin && username !== undefined;
  const content = [
    html`<p>${say(advice)} ${status === 429 && tryAgainIn(say, view.retryAfter)}</p>`,
    offersSignOut && signedInAs(say, username),
    status === 401
      ? linkButton(say('signIn'), view.signInHref, true)
      : linkButton(say('toStartPage'), view.startHref, true),
    offersSignOut && signOutForm(say, view.signOutAction),
    html`<p class="small">${say('errorNumber', { status })}</p>`,
  ];
  return { title: say(title), content };
}

export function tryAgainIn(say: Say, seconds: number): string {
  const minutes = Math.ceil(seconds / 60);
  return minutes > 1 ? say('tryInMinutes', { minutes }) : say('tryInAMinute');
}
