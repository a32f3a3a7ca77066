import type { Caller } from '../caller.js';
import { show, type Answer, type Exchange } from '../exchange.js';
import { factorSection } from '../factors/pages.js';
import { html, type Markup } from '../pages/html.js';
import type { Page } from '../pages/layout.js';
import { field, form, linkButton, section } from '../pages/parts.js';
import { signOutForm } from '../pages/sign-in-page.js';
import { passkeySection } from '../passkeys/parts.js';
import { mayOpenPeople } from '../people/access.js';
import type { TextKey } from '../texts/index.js';
import { tokenSection } from '../tokens/pages.js';
import { newPasswordField } from './passwords.js';
import { sessionSection } from './session-list.js';

/** What `?done=` may say, after a form's redirect. */
const NOTICES: readonly TextKey[] = [
  'passwordChanged',
  'sessionEnded',
  'factorAdded',
  'factorRemoved',
  'tokenRevoked',
];

export async function serveAccountPage(
  exchange: Exchange,
  { done }: { done: string },
  caller: Caller,
): Promise<Answer> {
  const notice = NOTICES.find((key) => key === done);
  return show(exchange, {
    ...(await accountPage(exchange, caller)),
    notice: notice && exchange.say(notice),
  });
}

export async function accountPage(exchange: Exchange, caller: Caller): Promise<Page> {
  const { say, tenant, base, root } = exchange;
  const { account } = caller;
  const content = [
    facts(exchange, caller),
    html`<div class="actions">
      ${linkButton(say('backToApp', { realm: tenant.view.realm }), root)}
      ${(await mayOpenPeople(exchange, caller)) && linkButton(say('managePeople'), `${base}/people`)}
      ${signOutForm(say, `${base}/logout`)}
    </div>`,
    account?.hash && passwordSection(exchange, account.username),
    account && factorSection(exchange, account),
    account && passkeySection(exchange, account),
    account && tenant.ways.token && tokenSection(exchange, account),
    !account && html`<p class="small">${say('managedByProvider')}</p>`,
    await sessionSection(exchange, caller),
  ];
  return { title: say('account'), content, isWide: true };
}

function facts({ say }: Exchange, { identity: { user } }: Caller): Markup {
  const rows: [TextKey, string | undefined][] = [
    ['name', user.name],
    ['username', user.username],
    ['email', user.email === user.username ? undefined : user.email],
    ['roles', user.roles.join(', ')],
  ];
  return html`<dl class="facts">
    ${rows.map(
      ([label, value]) =>
        value &&
        html`<dt>${say(label)}</dt>
          <dd><bdi>${value}</bdi></dd>`,
    )}
  </dl>`;
}

function passwordSection(exchange: Exchange, username: string): Markup {
  const { say, base } = exchange;
  const content = [
    // It tells a password manager which of its entries to update.
    html`<input hidden name="username" autocomplete="username" value="${username}" />`,
    field(say('currentPassword'), {
      name: 'current',
      type: 'password',
      autocomplete: 'current-password',
      required: true,
    }),
    newPasswordField(exchange, false),
  ];
  const action = `${base}/account/password`;
  return section(
    say('password'),
    form({ action, content, submit: say('changePassword'), isMain: true }),
  );
}
