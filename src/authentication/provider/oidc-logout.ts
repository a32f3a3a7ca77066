import { isPlainObject } from '../../validation/field.js';
import type { Logout } from '../redirect/redirect-flow.js';
import type { Session } from '../session/session.js';
import { digest, type KeptClaims } from './oidc-sessions.js';
import type { Payload } from './payload.js';
import type { Acquaintance } from './provider-memory.js';
import { BadToken, shown } from './refusals.js';
import type { OidcSettings } from './settings.js';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const MAX_AGE_MS = 600_000;

/** OpenID Connect Back-Channel Logout 1.0, section 2.6. Gives nothing for a bad token. */
export async function readLogoutToken(
  token: unknown,
  { clientId, username }: OidcSettings,
  provider: Acquaintance,
): Promise<Logout | undefined> {
  if (typeof token !== 'string') return undefined;
  try {
    const { payload } = await (await provider.open()).verify(token, ['iat']);
    const expiresAt = Math.ceil(payload.iat! * 1000) + MAX_AGE_MS;
    const fault = faultOf(payload, clientId, expiresAt);
    if (fault) throw new BadToken(fault, 'logout');
    const { sub, sid } = payload;
    return {
      // Without the signature, which has more than one spelling.
      id: token.split('.')[1]!,
      expiresAt,
      claim: sub === undefined ? 'sid' : 'sub',
      digest: digest(sub ?? sid),
      username: username === 'sub' && typeof sub === 'string' ? sub.normalize() : undefined,
      concerns: isNamedBy(payload),
    };
  } catch (error) {
    if (!(error instanceof BadToken)) throw error;
    if (error.topic) provider.tell(`a logout token was refused: ${error.message}`, 'logout');
    return undefined;
  }
}

function faultOf(payload: Payload, clientId: string, expiresAt: number): string | undefined {
  const { aud, sub, sid, nonce, events } = payload;
  if (![aud].flat().includes(clientId))
    return `its audience is ${shown(aud)}, and the key clientId says ${shown(clientId)}`;
  if (!isPlainObject(events) || !isPlainObject(events[LOGOUT_EVENT]) || nonce !== undefined)
    return 'it has no logout event, or has a nonce';
  if (typeof sub !== 'string' && typeof sid !== 'string') return 'it has neither sub nor sid';
  if (Date.now() >= expiresAt) return "it is more than ten minutes old. Check this server's clock";
  return undefined;
}

/** Whether a session is one that a logout token names, by its user, by the provider's session, or by both. */
function isNamedBy({ sub, sid, iat }: Payload): (session: Session) => boolean {
  const [user, login] = [digest(sub), digest(sid)];
  return ({ data }) => {
    const kept = data.claims as KeptClaims | undefined;
    if (!kept || (sub !== undefined && kept.sub !== user)) return false;
    // Both times are by the provider's clock.
    if (kept.iat !== undefined && kept.iat > (iat as number)) return false;
    return sid === undefined || kept.sid === login || (sub !== undefined && kept.sid === undefined);
  };
}
