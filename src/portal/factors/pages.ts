import type { Account } from '../../accounts/account.js';
import { hasSecondFactor, readCredentials } from '../../accounts/credentials.js';
import { markOfSet } from '../../authentication/factors/recovery-codes.js';
import type { Candidate } from '../caller.js';
import { isScript, show, type Answer, type Exchange } from '../exchange.js';
import { html, type Markup, type Part } from '../pages/html.js';
import type { Page } from '../pages/layout.js';
import {
  field,
  form,
  linkButton,
  relativeTime,
  section,
  smallLink,
  withName,
} from '../pages/parts.js';
import { shownName, signOutForm } from '../pages/sign-in-page.js';
import { addPasskeyForm, offerPasskey } from '../passkeys/parts.js';
import { offersEnrolment } from '../site.js';

/** Asks for a factor that the user has. */
export function verifyPage(exchange: Exchange, caller: Candidate, next: string): Page {
  const { say, tenant, base } = exchange;
  const { factors } = readCredentials(caller.account.credentials, tenant.id);
  const codeForm = (content: Markup, isMain: boolean): Markup =>
    form({ action: `${base}/verify`, hidden: { next }, content, submit: say('continue'), isMain });
  const recoveryField = field(say('recoveryCode'), {
    name: 'code',
    id: 'recovery-code',
    autocomplete: 'off',
    autocapitalize: 'none',
    spellcheck: 'false',
    required: true,
  });
  const content = [
    html`<p>${withName(say('verifyIntro'), shownName(caller.account))}</p>`,
    offerPasskey(exchange, caller.account, next),
    factors?.totp && codeForm(codeField(say('codeFromApp'), false), true),
    html`<details>
      <summary>${say('useRecoveryCode')}</summary>
      ${codeForm(recoveryField, false)}
    </details>`,
    leaveLink(exchange, caller),
  ];
  return { title: say('twoFactor'), content };
}

/** Offers the kinds of factor to a user who needs one and has none. */
export function enrolmentPage(exchange: Exchange, caller: Candidate, next: string): Page {
  const { say, base } = exchange;
  const content = [
    html`<p>${withName(say('enrolIntro'), shownName(caller.account))}</p>`,
    linkButton(say('setUpApp'), `${base}/account/totp?next=${encodeURIComponent(next)}`, true),
    addPasskeyForm(exchange, next),
    leaveLink(exchange, caller),
  ];
  return { title: say('twoFactor'), content };
}

/** @param isBelowPicture focus would scroll a phone's page past the QR code */
export function codeField(label: string, isBelowPicture: boolean): Markup {
  return field(label, {
    name: 'code',
    inputmode: 'numeric',
    autocomplete: 'one-time-code',
    required: true,
    autofocus: !isBelowPicture,
  });
}

/** The way out, for someone who cannot go on. */
export function leaveLink({ say, tenant, base, root }: Exchange, { duty }: Candidate): Markup {
  return duty
    ? signOutForm(say, `${base}/logout`)
    : smallLink(say('backToApp', { realm: tenant.view.realm }), root);
}

export function showRecoveryCodes(
  exchange: Exchange,
  recoveryCodes: readonly string[],
  next: string,
): Answer {
  const { ctx, say } = exchange;
  if (isScript(ctx)) {
    ctx.set('Cache-Control', 'no-store');
    [ctx.status, ctx.body] = [200, { recoveryCodes, next }];
    return { reason: 'sign-in' };
  }
  const content = html`<p>${say('recoveryIntro')}</p>
    <ul class="codes">
      ${recoveryCodes.map((code) => html`<li><code>${code}</code></li>`)}
    </ul>
    ${linkButton(say('savedCodes'), next, true)}`;
  return show(exchange, { title: say('recoveryCodes'), content });
}

/** The part of the account page. */
export function factorSection(exchange: Exchange, account: Account): Part {
  const { runtime, tenant, say, base } = exchange;
  const credentials = readCredentials(account.credentials, tenant.id);
  const [totp, isOn] = [credentials.factors?.totp, hasSecondFactor(credentials)];
  const mayEnrol = offersEnrolment(runtime.options, tenant);
  if (!isOn && !mayEnrol) return undefined;
  const rows = [
    (totp !== undefined || mayEnrol) &&
      factorRow(
        say('authenticatorApp'),
        totp
          ? say('addedWhen', { when: relativeTime(totp.addedAt, say.language) })
          : say('notSetUp'),
        [
          mayEnrol && linkButton(say(totp ? 'replaceApp' : 'setUp'), `${base}/account/totp`),
          totp && form({ action: `${base}/account/totp/remove`, submit: say('removeFactor') }),
        ],
      ),
    isOn &&
      factorRow(
        say('recoveryCodes'),
        say('recoveryLeft', { count: credentials.recoveryCodes?.length ?? 0 }),
        form({
          action: `${base}/account/recovery-codes`,
          hidden: { replaces: markOfSet(credentials.recoveryCodes) },
          submit: say('renewRecovery'),
        }),
      ),
  ];
  return section(
    say('twoFactor'),
    html`<p>${say(isOn ? 'twoFactorIsOn' : 'twoFactorIsOff')}</p>
      <ul class="rows">
        ${rows}
      </ul>`,
  );
}

export function factorRow(name: Part, detail: string, buttons: Part): Markup {
  return html`<li>
    <div>${name}<span class="detail">${detail}</span></div>
    <div class="actions">${buttons}</div>
  </li>`;
}
