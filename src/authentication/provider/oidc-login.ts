import { TenantGuardError, type Report } from '../../base/errors.js';
import { isPlainObject } from '../../validation/field.js';
import type { Membership } from '../outcome.js';
import { RedirectFlow } from '../redirect/redirect-flow.js';
import { readPerson, type Payload } from './claims.js';
import { isNamedBy, type OidcSessions } from './oidc-sessions.js';
import type { Acquaintance } from './provider-memory.js';
import { BadCallback, BadToken } from './refusals.js';

/** A callback makes up to three calls, each with its own limit. */
const TIMEOUT_MS = 16_000;
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const MAX_LOGOUT_AGE_SECONDS = 600;

export function oidcLogin(
  { id, users }: Membership,
  sessions: OidcSessions,
  provider: Acquaintance,
  report: Report,
): RedirectFlow {
  const { settings } = sessions;
  const tell = (what: string): void =>
    report(
      new TenantGuardError(
        'ERR_STRATEGY',
        `tenant ${id}, strategy oidc: a sign-in was refused: ${what}`,
      ),
    );

  return new RedirectFlow('oidc', settings.label, {
    timeoutMs: TIMEOUT_MS,

    async open(callbackUrl) {
      const { oidcStrategy } = await import('./oidc-strategy.js');
      return oidcStrategy(await provider.open(), settings, callbackUrl);
    },

    async admit(payload) {
      const person = readPerson(payload as Payload, settings);
      if (typeof person !== 'string')
        return sessions.grant(person, payload as Payload, await users.find(person.username));
      tell(person);
      return `This account cannot sign in here: ${person}. Use another account, or tell your administrator.`;
    },

    isRefusal(error) {
      if (error instanceof BadCallback) tell(error.message);
      return error instanceof BadCallback;
    },

    // OpenID Connect Back-Channel Logout 1.0, section 2.6.
    async readLogout({ logout_token: token }) {
      if (typeof token !== 'string') return undefined;
      try {
        const { payload } = await (await provider.open()).verify(token, settings.clientId, ['iat']);
        const { sub, sid, nonce, events, iat } = payload;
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
