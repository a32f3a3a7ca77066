import { goOn, refuseForm, type Answer, type Exchange } from '../exchange.js';
import type { Markup } from '../pages/html.js';
import { linkButton } from '../pages/parts.js';
import type { TextKey } from '../texts/index.js';
import { deskOf } from './desk.js';
import { lackFor, type Action } from './limits.js';
import { keepingPlace } from './place.js';

/** What `?done=` may say on the list, after a form's redirect. */
export const NOTICES = [
  'invitationSent',
  'invitationUnsent',
  'rolesSaved',
  'savedInviteAgain',
  'personDisabled',
  'personEnabled',
  'personRemoved',
  'resetLinkSent',
  'resetLinkUnsent',
  'factorsWereReset',
  'sessionsEnded',
] as const satisfies TextKey[];

export type Notice = (typeof NOTICES)[number];

/** Those that the list shows as an error. */
export const FAILURES: readonly Notice[] = ['invitationUnsent', 'resetLinkUnsent'];

export function done(exchange: Exchange, notice: Notice): Answer {
  return goOn(exchange, keepingPlace(exchange, '/people', { done: notice }));
}

export function backToPeople(exchange: Exchange, isMain = false): Markup {
  return linkButton(exchange.say('backToPeople'), keepingPlace(exchange, '/people'), isMain);
}

/** Says why nothing was done, and leads back to the list. */
export function decline(exchange: Exchange, status: number, why: TextKey): Answer {
  const { say } = exchange;
  const page = {
    title: say('nothingChanged'),
    error: say(why),
    content: backToPeople(exchange, true),
  };
  const answer = refuseForm(exchange, status, page);
  return status === 403 ? { reason: 'forbidden' } : answer;
}

/** Refuses an action that the set-up takes away. The cause goes to the operator alone. */
export function declineIfLacking(
  exchange: Exchange,
  action: Action | 'invite',
): Answer | undefined {
  const lack = lackFor(exchange, action);
  if (!lack) return undefined;
  deskOf(exchange).tell(exchange.tenant.id, action, lack);
  return decline(exchange, 403, 'actionNotOffered');
}
