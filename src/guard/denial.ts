import { AccessDeniedError } from '../base/errors.js';
import type { DecidingRule, Reason } from '../decision/decision.js';

interface Grounds {
  readonly reason: Reason;
  readonly rule?: DecidingRule;
}

/** What a decorator or `guard.signIn` throws. Its grounds are private, since an app's handler might show the error. */
export class MethodDenial extends AccessDeniedError {
  readonly #grounds: Grounds;

  constructor(grounds: Grounds) {
    super();
    this.#grounds = grounds;
  }

  static groundsOf(error: AccessDeniedError): Partial<Grounds> {
    return #grounds in error ? error.#grounds : {};
  }
}
