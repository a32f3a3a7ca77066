import type { Context } from 'koa';
import type { Address } from '../../request/address.js';
import type { Outcome } from '../outcome.js';
import { runStrategy } from '../passport/run-strategy.js';
import { storedGrant } from '../session/resume.js';
import type { Grant } from '../session/session.js';
import type { Credentials, PasswordChecker, PasswordVerdict } from './password-checker.js';

/** The sign-in form: passport-local, on the password checks that Basic uses. */
export class PasswordForm {
  constructor(private readonly passwords: PasswordChecker) {}

  async check(
    credentials: Credentials,
    client: Address | undefined,
  ): Promise<Outcome & { grant?: Grant }> {
    const { default: local } = await import('passport-local');
    let verdict: PasswordVerdict = { refusal: 'bad-credentials' };
    const strategy = new local.Strategy((username, password, done) => {
      this.passwords.check({ username, password }, client).then((result) => {
        verdict = result;
        done(null, result.account ?? false);
      }, done);
    });
    // passport-local would take a password from the query too, so it gets a request with a body only.
    const ctx = {
      request: { body: credentials },
      req: { headers: {} },
      state: {},
      set: () => undefined,
    };
    await runStrategy(strategy, ctx as unknown as Context);
    const { account, refusal, retryAfter, failure } = verdict as PasswordVerdict;
    if (account) return { grant: storedGrant('form', account) };
    return { refusal, retryAfter, failure: { cause: 'malformed', ...failure, strategy: 'form' } };
  }
}
