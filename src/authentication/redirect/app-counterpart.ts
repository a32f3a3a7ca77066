import { isDeepStrictEqual } from 'node:util';
import { codeOf, TenantGuardError, wrapError } from '../../base/errors.js';
import { sparing } from '../../base/sparing.js';
import { LonePasswords } from '../factors/lone-passwords.js';
import type { AppStrategy } from '../passport/app-strategy.js';
import { claimedGrant, storedGrant } from '../session/resume.js';
import type { Sessions } from '../session/sessions.js';
import { AppLegs } from './app-legs.js';
import type { Counterpart } from './redirect-flow.js';
import { SpentAnswers } from './spent-answers.js';

/** The errors of RFC 6749 that are no fault of the callback. */
const OUTAGES = [
  'server_error',
  'temporarily_unavailable',
  'invalid_client',
  'unauthorized_client',
];

/** For the messages of node-saml that one of its options can mend. */
const SAML_ADVICE = new Map([
  [
    'Invalid document signature',
    'check idpCert, or set wantAuthnResponseSigned: false if the provider signs only the assertion',
  ],
  [
    'Invalid signature',
    'check idpCert, or set wantAssertionsSigned: false if the provider signs only the response',
  ],
  ['SAML assertion not yet valid', "check this server's clock, or raise acceptedClockSkewMs"],
]);

/** An interactive strategy that the app has registered. */
export function appCounterpart(own: AppStrategy, sessions: Sessions): Counterpart {
  const report = sparing(sessions.report);
  const tell = (what: string): void =>
    report(new TenantGuardError('ERR_STRATEGY', `${own.owner}: ${what}.`));
  const lone = new LonePasswords(own.tenant, own.name, sessions.report);
  return {
    open: () => own.strategy,
    legs: new AppLegs(new SpentAnswers(sessions, own.tenant.id), tell),

    async admit(user) {
      const said = own.claimsOf(user);
      if (!said) return undefined;
      const { username, account } = await own.tenant.users.namesake(said.username);
      if (account?.enabled === false) return undefined;
      if (own.takesPassword && lone.refusalOf(username, account)) return undefined;
      const claims = { ...said, username };
      // The stored password hash shows that it came from findUser, and is no stranger of that name.
      const isStored =
        account?.username === username &&
        (own.hasFound(user) ||
          (account.password !== undefined &&
            (user as { password?: unknown }).password === own.passwordOf(account))) &&
        (['roles', 'authorities', 'attributes'] as const).every((key) =>
          isDeepStrictEqual(claims[key], account[key]),
        );
      const grant = isStored
        ? storedGrant(own.name, account)
        : claimedGrant(own.name, claims, account);
      // A session on a password alone lasts only while its user owes no second factor.
      return {
        ...grant,
        terms: own.terms,
        ...(isStored && own.takesPassword && { vouched: true }),
      };
    },

    isRefusal(error, fields) {
      if (error instanceof TenantGuardError || !(error instanceof Error)) return false;
      const code = codeOf(error);
      // passport-oauth2 names its errors. passport-saml throws plain ones, for a wrong signature too.
      const isRefusal = /^(?:Token|Authorization)Error$/.test(error.name)
        ? !OUTAGES.includes(String(code)) &&
          (error.name !== 'TokenError' || code !== 'invalid_request')
        : 'SAMLResponse' in fields && code === undefined;
      if (!isRefusal) return false;
      const advice = SAML_ADVICE.get(error.message);
      const what = `${own.owner} refused a callback${advice ? ` (${advice})` : ''}`;
      report(wrapError('ERR_STRATEGY', what, error), 'error');
      return true;
    },

    tellFailure: (error) =>
      report(wrapError('ERR_STRATEGY', `${own.owner} failed`, error), 'outage'),
  };
}
