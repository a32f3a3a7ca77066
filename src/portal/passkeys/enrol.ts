// Adding and removing passkeys.
import type { StoredPasskey } from '../../accounts/credentials.js';
import { handleFor } from '../../authentication/passkey/handle.js';
import { MAX_PASSKEYS, passkeysAt, passkeysOf } from '../../authentication/passkey/passkeys.js';
import {
  ALGORITHMS,
  checkRegistration,
  enrolmentOrigins,
  readResponse,
} from '../../authentication/passkey/responses.js';
import { sealOf } from '../../authentication/session/session.js';
import { TenantGuardError } from '../../base/errors.js';
import { sparing, type SparingReport } from '../../base/sparing.js';
import { quote } from '../../validation/messages.js';
import { accountPage } from '../account/account-page.js';
import type { Candidate, Owner } from '../caller.js';
import { goOn, refuseForm, type Answer, type Exchange } from '../exchange.js';
import { addFactor, removeFactor } from '../factors/changes.js';
import { enrolmentPage } from '../factors/pages.js';
import { safeNext } from '../next.js';
import { challengesOf, descriptorOf, sendOptions } from './ceremony.js';
import { MAX_NAME_LENGTH } from './parts.js';

/** By the tenant's memory, which outlives its versions. */
const reports = new WeakMap<object, SparingReport>();

export async function serveEnrolOptions(
  exchange: Exchange,
  _fields: unknown,
  caller: Candidate,
): Promise<Answer> {
  const { tenant, origin, say } = exchange;
  const { account, key } = caller;
  if (passkeysOf(tenant.id, account).length >= MAX_PASSKEYS)
    return refuse(exchange, caller, '', say('tooManyPasskeys', { count: MAX_PASSKEYS }));
  const { username, name = username } = account;
  const challenge = await challengesOf(exchange).make('enrol', key);
  return sendOptions(exchange, {
    challenge,
    rp: { id: origin.host, name: tenant.view.realm },
    user: { id: handleFor(tenant.id, username, challenge), name: username, displayName: name },
    pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
    excludeCredentials: passkeysAt(origin.host, tenant.id, account).map(descriptorOf),
    authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
    attestation: 'none',
  });
}

export async function serveEnrol(
  exchange: Exchange,
  fields: { credential: string; name: string; next: string },
  caller: Candidate,
): Promise<Answer> {
  const { tenant, origin, say, root, base } = exchange;
  const { account, key, duty } = caller;
  const next = fields.next || duty ? safeNext(fields.next, root) : '';
  const refuseWith = (error: string): Promise<Answer> => refuse(exchange, caller, next, error);
  const tooMany = say('tooManyPasskeys', { count: MAX_PASSKEYS });
  if (passkeysOf(tenant.id, account).length >= MAX_PASSKEYS) return refuseWith(tooMany);

  const challenges = challengesOf(exchange);
  const response = readResponse(fields.credential);
  if (response) reportOtherOrigin(exchange, response.origin);
  const handle = handleFor(tenant.id, account.username, response?.challenge ?? '');
  // Reloading the page with the recovery codes sends the same response once more.
  if (
    passkeysOf(tenant.id, account).some(
      (each) => each.id === response?.id && each.handle === handle,
    )
  )
    return goOn(exchange, next || `${base}/account`);
  const made =
    response &&
    (await challenges.browserOf(response.challenge, 'enrol', [key])) !== undefined &&
    (await checkRegistration(tenant.id, origin, response));
  if (!made || !(await challenges.spend(response.challenge, account.username)))
    return refuseWith(say('passkeyNotMade'));

  const passkey: StoredPasskey = {
    id: response.id,
    name: tidyName(fields.name),
    origin: response.origin,
    handle,
    publicKey: made.publicKey,
    counter: made.counter,
    transports: response.transports,
    addedAt: Date.now(),
    // Whoever finds a security key that has no PIN could set one.
    seal: made.userVerified ? sealOf(account) : undefined,
  };
  let isFull = false;
  const answer = await addFactor(exchange, caller, next, ({ passkeys = [], ...others }) => {
    isFull = passkeys.length >= MAX_PASSKEYS;
    if (isFull || passkeys.some(({ id }) => id === passkey.id)) return undefined;
    return { ...others, passkeys: [...passkeys, passkey] };
  });
  return answer ?? refuseWith(isFull ? tooMany : say('passkeyNotMade'));
}

export function serveRemovePasskey(
  exchange: Exchange,
  fields: { id: string },
  caller: Owner,
): Promise<Answer> {
  return removeFactor(exchange, caller, ({ passkeys = [], ...others }) => {
    const kept = passkeys.filter(({ id }) => id !== fields.id);
    return kept.length < passkeys.length ? { ...others, passkeys: kept } : undefined;
  });
}

function reportOtherOrigin({ runtime, tenant, origin }: Exchange, given: string): void {
  const expected = enrolmentOrigins(origin);
  if (expected.includes(given)) return;
  if (!reports.has(tenant.memory)) reports.set(tenant.memory, sparing(runtime.report));
  const message = `tenant ${tenant.id} refused a passkey made at ${quote(given)}, as the request came for ${expected.join(' or ')}. Have your proxy pass on the browser's scheme, host and port, and list it in trustedProxies.`;
  reports.get(tenant.memory)!(new TenantGuardError('ERR_CROSS_ORIGIN', message), 'origin');
}

/** A name is never refused, since the device has made the passkey by now. */
function tidyName(name: string): string {
  const line = name.replace(/[\s\p{Cc}\p{Cs}]+/gu, ' ').trim();
  return [...line].slice(0, MAX_NAME_LENGTH).join('');
}

/** @param next is empty for someone who came from the account page */
async function refuse(
  exchange: Exchange,
  caller: Candidate,
  next: string,
  error: string,
): Promise<Answer> {
  const { identity } = caller.outcome;
  const page =
    identity && !next
      ? await accountPage(exchange, { ...caller, identity })
      : enrolmentPage(exchange, caller, next);
  return refuseForm(exchange, 422, { ...page, error });
}
