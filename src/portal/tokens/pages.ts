import type { Account } from '../../accounts/account.js';
import type { StoredToken } from '../../accounts/credentials.js';
import {
  hasExpired,
  newTokenId,
  rolesInForce,
  rolesOnOffer,
  tokensOf,
} from '../../authentication/token/tokens.js';
import type { Exchange } from '../exchange.js';
import { html, type Markup } from '../pages/html.js';
import type { Page } from '../pages/layout.js';
import {
  checkbox,
  field,
  form,
  linkButton,
  relativeTime,
  section,
  smallLink,
} from '../pages/parts.js';
import { DEFAULT_DAYS, MAX_DAYS, MAX_NAME_LENGTH, type NewToken } from './changes.js';

export interface TokenFields {
  readonly name: string;
  readonly days: number | undefined;
  readonly roles: readonly string[];
}

export function tokenSection(exchange: Exchange, owner: Account): Markup {
  const { say, base, tenant } = exchange;
  const rows = tokensOf(tenant.id, owner)
    .reverse()
    .map((token) => tokenRow(exchange, owner, token));
  return section(say('tokens'), [
    rows.length > 0
      ? html`<ul class="rows">
          ${rows}
        </ul>`
      : html`<p>${say('tokensIntro')}</p>`,
    linkButton(say('newToken'), `${base}/account/tokens`),
  ]);
}

function tokenRow({ say, base, tenant }: Exchange, owner: Account, token: StoredToken): Markup {
  const roles = rolesInForce(tenant.roles, owner, token.roles).join(', ') || say('noTokenRoles');
  const when = relativeTime(token.expiresAt, say.language);
  const expiry = say(hasExpired(token) ? 'tokenExpired' : 'tokenExpires', { when });
  const action = `${base}/account/tokens/revoke`;
  return html`<li>
    <div>
      <bdi>${token.name}</bdi>
      <span class="detail"><bdi>${roles}</bdi> · ${expiry}</span>
    </div>
    ${form({ action, hidden: { id: token.id }, submit: say('revokeToken') })}
  </li>`;
}

export function newTokenPage(
  { say, base, tenant }: Exchange,
  owner: Account,
  { name, days = DEFAULT_DAYS, roles }: TokenFields,
): Page {
  const choices = rolesOnOffer(tenant.roles, owner).map((role) =>
    checkbox(role, { name: 'roles', value: role, checked: roles.includes(role) }),
  );
  const content = [
    field(
      say('name'),
      {
        name: 'name',
        value: name,
        maxlength: MAX_NAME_LENGTH,
        autocomplete: 'off',
        required: true,
        autofocus: true,
      },
      say('tokenNameHint'),
    ),
    field(say('tokenDays'), {
      name: 'days',
      type: 'number',
      value: Number.isNaN(days) ? '' : days,
      min: 1,
      max: MAX_DAYS,
      required: true,
    }),
    choices.length > 0 &&
      html`<fieldset>
        <legend>${say('tokenRoles')}</legend>
        ${choices}
      </fieldset>`,
  ];
  const action = `${base}/account/tokens`;
  return {
    title: say('newToken'),
    content: [
      form({
        action,
        hidden: { once: newTokenId() },
        content,
        submit: say('createToken'),
        isMain: true,
      }),
      smallLink(say('backToAccount'), `${base}/account`),
    ],
  };
}

export function createdPage({ say, base }: Exchange, { token, expiresAt }: NewToken): Page {
  const expiry = say('tokenExpires', { when: relativeTime(expiresAt, say.language) });
  const content = [
    html`<p>${say('copyToken')}</p>`,
    html`<p class="secret"><code>${token}</code></p>`,
    html`<p class="small">${say('tokenUsage')} ${expiry}.</p>`,
    linkButton(say('backToAccount'), `${base}/account`, true),
  ];
  return { title: say('yourToken'), content };
}
