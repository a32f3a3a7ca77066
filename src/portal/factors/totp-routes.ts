import { readCredentials } from '../../accounts/credentials.js';
import {
  newTotpKey,
  openKey,
  otpauthUrl,
  readCode,
  sealKey,
  stepOfCode,
} from '../../authentication/factors/totp.js';
import { keyOf } from '../../authentication/session/session.js';
import type { Candidate, Owner } from '../caller.js';
import { goOn, refuseForm, show, type Answer, type Exchange } from '../exchange.js';
import { safeNext } from '../next.js';
import { html, type Markup } from '../pages/html.js';
import type { Page } from '../pages/layout.js';
import { form, linkButton, smallLink } from '../pages/parts.js';
import { addFactor, removeFactor } from './changes.js';
import { codeField, leaveLink } from './pages.js';

const PENDING_MS = 15 * 60_000;
const LIMITS = { owner: 8, tenant: 100_000 };

export async function serveTotpPage(
  exchange: Exchange,
  fields: { next: string },
  caller: Candidate,
): Promise<Answer> {
  const key = (await pendingKey(exchange, caller)) ?? (await startEnrolment(exchange, caller));
  return show(exchange, await totpPage(exchange, caller, key, nextOf(exchange, fields, caller)));
}

export async function serveTotp(
  exchange: Exchange,
  fields: { code: string; next: string },
  caller: Candidate,
): Promise<Answer> {
  const { runtime, tenant, sessions, say, base } = exchange;
  const next = nextOf(exchange, fields, caller);
  const [key, code] = [await pendingKey(exchange, caller), readCode(fields.code)];
  if (!key && code && (await wasEnrolledWith(exchange, caller, code)))
    return goOn(exchange, next || `${base}/account`);
  const usedStep = key && code ? await stepOfCode(key, code) : undefined;
  if (!key || usedStep === undefined) {
    const shown = key ?? (await startEnrolment(exchange, caller));
    const error = say(key ? 'wrongCode' : 'scanAgain');
    const page = await totpPage(exchange, caller, shown, next);
    return refuseForm(exchange, key ? 401 : 422, { ...page, error });
  }
  // Of several requests with this code, one goes on.
  if ((await sessions.ask((store) => store.remove([recordKeyOf(exchange, caller)]))) !== 1)
    return { reason: 'login-required', isUnwritten: true };
  const sealed = sealKey(key, tenant.id, runtime.options.environment.secretKeys);
  const totp = { key: sealed, addedAt: Date.now(), usedStep };
  return (await addFactor(exchange, caller, next, (factors) => ({ ...factors, totp })))!;
}

export function serveRemoveTotp(
  exchange: Exchange,
  _fields: unknown,
  caller: Owner,
): Promise<Answer> {
  return removeFactor(exchange, caller, ({ totp, ...others }) => totp && others);
}

/** Reloading the page with the recovery codes sends the enrolment's code once more. */
async function wasEnrolledWith(
  { runtime, tenant }: Exchange,
  { account }: Candidate,
  code: string,
): Promise<boolean> {
  const totp = readCredentials(account.credentials, tenant.id).factors?.totp;
  const key = totp && openKey(totp.key, tenant.id, runtime.options.environment.secretKeys);
  return !!key && (await stepOfCode(key, code, totp.addedAt)) === totp.usedStep;
}

/** Someone half way in was on their way to the app. Anyone else came from the account page. */
function nextOf({ root }: Exchange, { next }: { next: string }, { duty }: Candidate): string {
  return next || duty ? safeNext(next, root) : '';
}

/** A session has one pending key, so a reload shows the one that was scanned. */
function recordKeyOf({ tenant }: Exchange, caller: Candidate): string {
  return keyOf(tenant.id, `pending key of ${caller.key}`);
}

async function pendingKey(exchange: Exchange, caller: Candidate): Promise<string | undefined> {
  const { runtime, tenant, sessions } = exchange;
  const record = await sessions.ask((store) => store.get(recordKeyOf(exchange, caller)));
  if (!record || record.expiresAt <= Date.now()) return undefined;
  const { key } = record.data as { key: string };
  return openKey(key, tenant.id, runtime.options.environment.secretKeys);
}

async function startEnrolment(exchange: Exchange, caller: Candidate): Promise<string> {
  const { runtime, tenant, sessions } = exchange;
  const [key, now] = [await newTotpKey(), Date.now()];
  const record = {
    // Apart from the tenant's attempts, with which anyone can fill that shelf.
    tenant: `${tenant.id}:enrolments`,
    kind: 'attempt' as const,
    owner: caller.account.username,
    createdAt: now,
    usedAt: now,
    expiresAt: now + PENDING_MS,
    data: { key: sealKey(key, tenant.id, runtime.options.environment.secretKeys) },
  };
  await sessions.ask((store) => store.add(recordKeyOf(exchange, caller), record, LIMITS));
  return key;
}

async function totpPage(
  exchange: Exchange,
  caller: Candidate,
  key: string,
  next: string,
): Promise<Page> {
  const { say, tenant, origin, base } = exchange;
  const { username, credentials } = caller.account;
  const url = otpauthUrl(key, tenant.view.realm, username, origin.host);
  const replaces = readCredentials(credentials, tenant.id).factors?.totp !== undefined;
  const content = [
    html`<p>${say('scanIntro')} ${replaces && say('replacesApp')}</p>`,
    await qrCode(url, say('qrCode')),
    html`<p class="small">${say('orTypeKey')}</p>
      <p class="key"><code>${key}</code></p>
      <p>${linkButton(say('openInApp'), url)}</p>`,
    form({
      action: `${base}/account/totp`,
      hidden: next ? { next } : {},
      content: codeField(say('codeFromApp'), true),
      submit: say('turnOn'),
      isMain: true,
    }),
    next ? leaveLink(exchange, caller) : smallLink(say('backToAccount'), `${base}/account`),
  ];
  return { title: say('setUpApp'), content };
}

/** Dark on white in any colour scheme, since some scanners cannot read the reverse. */
async function qrCode(text: string, label: string): Promise<Markup> {
  const { encode } = await import('uqr');
  const { size, data } = encode(text, { border: 4 });
  const path = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : '')));
  return html`<svg class="qr" role="img" aria-label="${label}" viewBox="${`0 0 ${size} ${size}`}">
    <rect width="100%" height="100%" fill="#fff" />
    <path d="${path.join('')}" fill="#000" shape-rendering="crispEdges" />
  </svg>`;
}
