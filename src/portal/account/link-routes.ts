import type { Account } from '../../accounts/account.js';
import { readCredentials, type LinkKind } from '../../accounts/credentials.js';
import { kindOfLink, ownerOfLink } from '../../accounts/links.js';
import { storedGrant } from '../../authentication/session/resume.js';
import { goOn, refuseForm, show, type Answer, type Exchange } from '../exchange.js';
import { html } from '../pages/html.js';
import type { Page } from '../pages/layout.js';
import { AS_USERNAME, field, form, linkButton, smallLink } from '../pages/parts.js';
import { arriveAt } from '../sign-in/password-routes.js';
import { offersForgot } from '../site.js';
import { newPasswordField, passwordObjection, setPassword } from './passwords.js';

interface LiveLink {
  readonly token: string;
  readonly kind: LinkKind;
  readonly account: Account;
}

/** It spends nothing, since a mail scanner opens links too. */
export async function serveLinkPage(
  exchange: Exchange,
  { token }: { token: string },
): Promise<Answer> {
  const link = await findLink(exchange, token);
  return link ? show(exchange, linkPage(exchange, link)) : refuseDeadLink(exchange);
}

export async function serveLink(
  exchange: Exchange,
  { token, password }: { token: string; password: string },
): Promise<Answer> {
  const { ctx, origin, tenant, sessions, throttle, root } = exchange;
  const link = await findLink(exchange, token);
  if (!link) return refuseDeadLink(exchange);
  const error = await passwordObjection(exchange, link.account, password);
  if (error) return refuseForm(exchange, 422, { ...linkPage(exchange, link), error });

  const isUnspent = (stored: Account): boolean =>
    kindOfLink(tenant.id, stored, token) !== undefined;
  const account = await setPassword(exchange, link.account.username, password, isUnspent);
  if (!account) return refuseDeadLink(exchange);
  await sessions.revoke(await sessions.list(tenant.id, account.username), ctx);
  await throttle?.unblock(tenant.id, tenant.users.keyOf(account.username));

  const { browser } = (await exchange.runtime.tenants.withId(tenant.id)) ?? {};
  const outcome = await browser?.session.start(ctx, origin, storedGrant('form', account), false);
  return outcome && !outcome.refusal
    ? arriveAt(exchange, root, outcome)
    : goOn(exchange, `${exchange.base}/login`);
}

async function findLink({ tenant }: Exchange, token: string): Promise<LiveLink | undefined> {
  const username = ownerOfLink(token);
  const account = username === undefined ? undefined : await tenant.members!.read(username);
  const kind = account && kindOfLink(tenant.id, account, token);
  return kind && (await isStillVouchedFor(tenant, account)) ? { token, kind, account } : undefined;
}

/** An admin who kept a link must not come back with it, under another's name, after losing their place. */
async function isStillVouchedFor(
  { id, members }: Exchange['tenant'],
  account: Account,
): Promise<boolean> {
  const shownTo = readCredentials(account.credentials, id).link?.shownTo;
  if (!shownTo) return true;
  const admin = await members!.read(shownTo.username);
  if (!admin?.enabled) return false;
  const held = new Set([...admin.roles, ...admin.authorities]);
  return shownTo.held.every((each) => held.has(each));
}

function linkPage(exchange: Exchange, { token, kind, account }: LiveLink): Page {
  const { say, tenant, base } = exchange;
  const isInvitation = kind === 'invitation';
  const content = [
    isInvitation && html`<p>${say('welcomeIntro', { realm: tenant.view.realm })}</p>`,
    form({
      action: `${base}/link`,
      hidden: { token },
      content: [
        // A password manager saves the password under this name.
        field(say('username'), {
          name: 'username',
          value: account.username,
          ...AS_USERNAME,
          readonly: true,
        }),
        newPasswordField(exchange, true),
      ],
      submit: say('setPassword'),
      isMain: true,
    }),
  ];
  return { title: say(isInvitation ? 'welcomeTitle' : 'resetTitle'), content };
}

/** The same for a spent, a forged and a foreign link. */
function refuseDeadLink(exchange: Exchange): Answer {
  const { say, base, runtime, tenant } = exchange;
  const content = [
    html`<p>${say('deadLink')}</p>`,
    linkButton(say('signIn'), `${base}/login`, true),
    offersForgot(runtime.options, tenant) && smallLink(say('forgotLink'), `${base}/forgot`),
  ];
  return refuseForm(exchange, 410, { title: say('deadLinkTitle'), content });
}
