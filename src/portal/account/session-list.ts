import { followsRecord } from '../../authentication/session/resume.js';
import { isLive, type Session } from '../../authentication/session/session.js';
import type { Caller } from '../caller.js';
import { goOn, type Answer, type Exchange } from '../exchange.js';
import { html, type Markup } from '../pages/html.js';
import { form, relativeTime, section } from '../pages/parts.js';
import { isTicket } from '../sign-in/tickets.js';
import type { Say } from '../texts/index.js';

/** The caller's sessions, and none of a namesake's. */
export async function sessionsOf(
  { tenant, sessions }: Exchange,
  caller: Pick<Caller, 'account' | 'session'>,
): Promise<[string, Session][]> {
  const isSamePerson = (session: Session): boolean =>
    caller.account
      ? followsRecord(tenant.ways, session)
      : session.data.strategy === caller.session.data.strategy;
  const all = await sessions.list(tenant.id, caller.session.owner);
  return all.filter(([, session]) => isSamePerson(session));
}

export async function sessionSection(exchange: Exchange, caller: Caller): Promise<Markup> {
  const { say, base, tenant } = exchange;
  const lastUse = ([key, { usedAt }]: [string, Session]): number =>
    key === caller.key ? Date.now() : usedAt;
  const rows = (await sessionsOf(exchange, caller))
    .filter(([, { data }]) => data.halfWay === undefined)
    .filter(([key, session]) => key === caller.key || isLive(session, tenant.ways.session))
    .filter(([, session]) => !isTicket(session))
    .sort((a, b) => lastUse(b) - lastUse(a))
    .map((entry) => {
      const [key, { data }] = entry;
      const when = say('lastUsed', { when: relativeTime(lastUse(entry), say.language) });
      return html`<li>
        <div>
          ${nameOf(say, data.client)}
          ${key === caller.key && html`<span class="badge">${say('thisBrowser')}</span>`}
          <span class="detail">${[data.client?.address, when].filter(Boolean).join(' · ')}</span>
        </div>
        ${form({ action: `${base}/account/sessions`, hidden: { session: key }, submit: say('endSession') })}
      </li>`;
    });
  return section(
    say('sessions'),
    html`<ul class="rows">
      ${rows}
    </ul>`,
  );
}

export async function serveEndSession(
  exchange: Exchange,
  fields: { session: string },
  caller: Caller,
): Promise<Answer> {
  const { ctx, origin, browser, sessions, base } = exchange;
  if (fields.session === caller.key) {
    await browser.session.end(ctx, origin);
    return goOn(exchange, `${base}/login`, { reason: 'signed-out', outcome: caller.outcome });
  }
  const own = await sessionsOf(exchange, caller);
  await sessions.revoke(
    own.filter(([key]) => key === fields.session),
    ctx,
  );
  return goOn(exchange, `${base}/account?done=sessionEnded`);
}

function nameOf(say: Say, client: Session['data']['client']): string {
  const { browser, system } = client ?? {};
  return browser && system
    ? say('browserOn', { browser, system })
    : (browser ?? system ?? say('unknownBrowser'));
}
