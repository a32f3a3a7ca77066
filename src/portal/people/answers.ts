import { goOn, refuseForm, type Answer, type Exchange } from '../exchange.js';
import type { Markup } from '../pages/html.js';
import { linkButton } from '../pages/parts.js';
import type { TextKey } from '../texts/index.js';
import { deskOf } from './desk.js';
import { lackFor, type Action } from './limits.js';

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
  'factorsWereReset',
  'sessionsEnded',
] as const satisfies TextKey[];

export type Notice = (typeof NOTICES)[number];

export function done(exchange: Exchange, notice: Notice): Answer {
  return goOn(exchange, `${exchange.base}/people?done=${notice}`);
}

export function backToPeople({ say, base }: Exchange, isMain = false): Markup {
  return linkButton(say('backToPeople'), `${base}/people`, isMain);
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
