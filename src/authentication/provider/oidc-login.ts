import type { Membership } from '../outcome.js';
import { RedirectFlow } from '../redirect/redirect-flow.js';
import { readPerson, unlinked, whyNoRoles } from './claims.js';
import { readLogoutToken } from './oidc-logout.js';
import type { KeptClaims, OidcSessions, Vouched } from './oidc-sessions.js';
import type { Acquaintance } from './provider-memory.js';
import { BadCallback, Objection } from './refusals.js';

/** A callback makes up to three calls, each with its own limit. */
const TIMEOUT_MS = 16_000;

export function oidcLogin(
  { users }: Membership,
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

    // The library is not told, or a provider that ignores max_age could not sign anyone in again.
    askAgain(location) {
      const url = new URL(location);
      url.searchParams.set('max_age', '0');
      if (url.searchParams.get('prompt') === 'none') url.searchParams.delete('prompt');
      return url.href;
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

    readLogout: (body) => readLogoutToken(body.logout_token, settings, provider),

    signOutUrl: settings.signOut
      ? async ({ data }, returnTo) =>
          (await provider.open()).endSessionUrl(returnTo, (data.claims as KeptClaims).idToken)
      : undefined,

    tellFailure: (error) => provider.tellFailure(error),
  });
}
