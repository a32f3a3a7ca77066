import { TenantGuardError } from '../../base/errors.js';
import { isPlainObject } from '../../validation/field.js';
import type { Membership } from '../outcome.js';
import { RedirectFlow } from '../redirect/redirect-flow.js';
import { readPerson, unlinked, whyNoRoles } from './claims.js';
import { isNamedBy, type OidcSessions, type Vouched } from './oidc-sessions.js';
import type { Acquaintance } from './provider-memory.js';
import { BadCallback, BadToken, Objection } from './refusals.js';

/** A callback makes up to three calls, each with its own limit. */
const TIMEOUT_MS = 16_000;
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const MAX_LOGOUT_AGE_SECONDS = 600;

export function oidcLogin(
  { id, users }: Membership,
  sessions: OidcSessions,
  provider: Acquaintance,
): RedirectFlow {
  const { settings } = sessions;
  const tell = (why: string, topic = 'callback'): void =>
    provider.tell(`a sign-in was refused: ${why}`, topic);
  const object = ({ cause, remedy }: Objection): void => tell(`${cause}. ${remedy}`, cause);

  return new RedirectFlow('oidc', settings.label, {
    timeoutMs: TIMEOUT_MS,

    async open(callbackUrl) {
      const { oidcStrategy } = await import('./oidc-strategy.js');
      return oidcStrategy(await provider.open(), settings, callbackUrl);
    },

    async admit(user) {
      const vouched = user as Vouched;
      const person = readPerson(vouched.payload, settings);
      if (person instanceof Objection) {
        object(person);
        return `This account cannot sign in here: ${person.cause}. Use another account, or tell your administrator.`;
      }
      const { username, account } = await users.namesake(
        person.username,
        settings.username === 'sub',
      );
      const objection = unlinked(person, settings, account);
      // The page is that of a disabled user, so it tells nobody which names are stored.
      if (objection) return void object(objection);
      const hint = whyNoRoles(vouched.payload, person, settings);
      if (hint) provider.tell(hint, 'roles');
      return sessions.grant({ ...person, username }, vouched, account);
    },

    isRefusal(error) {
      if (error instanceof BadCallback) tell(error.message, error.topic);
      return error instanceof BadCallback;
    },

    // OpenID Connect Back-Channel Logout 1.0, section 2.6.
    async readLogout({ logout_token: token }) {
      if (typeof token !== 'string') return undefined;
      try {
        const { payload } = await (await provider.open()).verify(token, ['iat']);
        const { sub, sid, nonce, events, iat } = payload;
        if (![payload.aud].flat().includes(settings.clientId)) return undefined;
        const isLogout =
          isPlainObject(events) && isPlainObject(events[LOGOUT_EVENT]) && nonce === undefined;
        const isRecent = Date.now() / 1000 - iat! < MAX_LOGOUT_AGE_SECONDS;
        const names = typeof sub === 'string' || typeof sid === 'string';
        return isLogout && isRecent && names ? isNamedBy(payload) : undefined;
      } catch (error) {
        if (error instanceof BadToken) return undefined;
        throw new TenantGuardError(
          'ERR_STRATEGY',
          `tenant ${id}, strategy oidc failed: ${(error as Error).message}`,
        );
      }
    },
  });
}
