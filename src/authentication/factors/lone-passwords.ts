import type { Account } from '../../accounts/account.js';
import { TenantGuardError, type Report } from '../../base/errors.js';
import { sparing, type SparingReport } from '../../base/sparing.js';
import { quote } from '../../validation/messages.js';
import type { Failure } from '../outcome.js';
import { dutyOf, type FactorTenant } from './duty.js';

/** For a strategy that takes a password and has no second step, such as Basic or passport-local. */
export class LonePasswords {
  private tell: SparingReport | undefined;

  constructor(
    private readonly tenant: FactorTenant,
    private readonly strategy: string,
    private readonly report: Report,
  ) {}

  /** Why this user's right password is not enough, if it is not. The operator is told. */
  refusalOf(username: string, account: Account | undefined): Failure | undefined {
    const { tenant, strategy } = this;
    const duty = dutyOf(tenant, account);
    if (!duty) return undefined;
    const why =
      duty === 'verify' ? 'they have a second factor' : 'account.secondFactor is required';
    const message = `tenant ${tenant.id}: ${strategy} refused the right password of user ${quote(username)}, since ${why}. A browser has to use the form, and a script an API token ("token" in strategies).`;
    (this.tell ??= sparing(this.report))(new TenantGuardError('ERR_PASSWORD', message), duty);
    return { cause: 'second-factor-needed', strategy, username: account?.username };
  }
}
