// What the account page and the second step show of passkeys.
import type { Account } from '../../accounts/account.js';
import type { StoredPasskey } from '../../accounts/credentials.js';
import {
  hostOf,
  MAX_PASSKEYS,
  passkeysAt,
  passkeysOf,
  signsInAlone,
} from '../../authentication/passkey/passkeys.js';
import type { Exchange } from '../exchange.js';
import { html, type Markup, type Part } from '../pages/html.js';
import { field, form, relativeTime, section } from '../pages/parts.js';
import { passkeyForm } from '../pages/passkey-form.js';
import { offersEnrolment } from '../site.js';

export const MAX_NAME_LENGTH = 64;

export function passkeySection(exchange: Exchange, account: Account): Part {
  const { runtime, tenant, say } = exchange;
  const passkeys = passkeysOf(tenant.id, account);
  const mayEnrol = offersEnrolment(runtime.options, tenant);
  if (passkeys.length === 0 && !mayEnrol) return undefined;
  const isFull = passkeys.length >= MAX_PASSKEYS;
  return section(say('passkeys'), [
    html`<p>${say('passkeyIntro')}</p>`,
    passkeys.length > 0 &&
      html`<ul class="rows passkeys">
        ${passkeys.map((each) => passkeyRow(exchange, account, each))}
      </ul>`,
    mayEnrol &&
      (isFull
        ? html`<p class="small">${say('tooManyPasskeys', { count: MAX_PASSKEYS })}</p>`
        : [missingNote(exchange), addPasskeyForm(exchange, '')]),
  ]);
}

export function addPasskeyForm({ say, base }: Exchange, next: string): Markup {
  const name = {
    name: 'name',
    id: 'passkey-name',
    maxlength: MAX_NAME_LENGTH,
    autocomplete: 'off',
  };
  return passkeyForm(say, {
    ceremony: 'create',
    action: `${base}/account/passkeys`,
    next,
    // Someone who has to enrol before going on chooses between this and an app.
    content: [next !== '' && html`<p class="or">${say('or')}</p>`, field(say('passkeyName'), name)],
    submit: say('addPasskey'),
  });
}

/** For the second step: a button, or the hosts where the user's passkeys work. */
export function offerPasskey(exchange: Exchange, account: Account, next: string): Part {
  const { tenant, origin, say, base } = exchange;
  if (passkeysAt(origin.host, tenant.id, account).length === 0) {
    const hosts = [...new Set(passkeysOf(tenant.id, account).map(hostOf))].join(', ');
    return hosts && html`<p>${say('passkeysElsewhere', { hosts })}</p>`;
  }
  const action = `${base}/verify/passkey`;
  const submit = say('usePasskey');
  return [
    missingNote(exchange),
    passkeyForm(say, { ceremony: 'get', action, next, submit, isMain: true }),
  ];
}

/** The script hides it, so it comes before the form. */
function missingNote({ say }: Exchange): Markup {
  return html`<p class="small" data-passkey-missing>${say('passkeysUnsupported')}</p>`;
}

function passkeyRow(exchange: Exchange, account: Account, passkey: StoredPasskey): Markup {
  const { tenant, origin, say, base } = exchange;
  const { id, name, addedAt, usedAt } = passkey;
  const host = hostOf(passkey);
  const details = [
    say('addedWhen', { when: relativeTime(addedAt, say.language) }),
    usedAt !== undefined && say('passkeyUsedWhen', { when: relativeTime(usedAt, say.language) }),
    host !== origin.host && say('passkeyOnlyAt', { host }),
    tenant.ways.passkey && !signsInAlone(passkey, account) && say('passkeyNotAlone'),
  ];
  const action = `${base}/account/passkeys/remove`;
  return html`<li>
    <div>
      <bdi>${name || say('passkey')}</bdi>
      <span class="detail">${details.filter(Boolean).join(' · ')}</span>
    </div>
    ${form({ action, hidden: { id }, submit: say('removeFactor') })}
  </li>`;
}
