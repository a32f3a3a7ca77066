import type { Payload } from './payload.js';
import { Objection } from './refusals.js';

const NOT_VERIFIED = 'the e-mail address is not verified';
const MICROSOFT = /live\.com|windows\.net|microsoftonline|^mail$/i;

/** Why the claim `email` does not count, if it does not. Cognito writes its flags as text. */
export function doubtAboutEmail(payload: Payload, trustEmail: boolean): Objection | undefined {
  const { email_verified: verified, xms_edov: ownsDomain } = payload;
  const doubt = (remedy: string): Objection => new Objection(NOT_VERIFIED, remedy);
  if (isGiven(ownsDomain) && !isTrue(ownsDomain) && ownsDomain !== 1 && ownsDomain !== '1')
    return doubt('The claim xms_edov says that its domain is not verified at the provider.');
  if (isGiven(verified))
    return isTrue(verified)
      ? undefined
      : doubt('The claim email_verified is not true. Have the address verified at the provider.');
  if (!trustEmail)
    return doubt(
      'The provider sends no email_verified. If only its administrators can set addresses, write trustEmail: true.',
    );
  return isGuest(payload)
    ? doubt('The account is a guest, whose address another directory sets. trustEmail covers none.')
    : undefined;
}

function isGiven(flag: unknown): boolean {
  return flag !== undefined && flag !== null;
}

export function isTrue(flag: unknown): boolean {
  return flag === true || flag === 'true';
}

/** Entra's three signs of a guest. Other providers use `idp` for their own users too. */
function isGuest({ acct, upn, idp, iss, tid }: Payload): boolean {
  if (acct === 1 || acct === '1' || (typeof upn === 'string' && /#EXT#/i.test(upn))) return true;
  if (typeof idp !== 'string' || idp === iss) return false;
  return typeof tid === 'string' ? !idp.split('/').includes(tid) : MICROSOFT.test(idp);
}
