import type { Context } from 'koa';
import type { UserChanges } from '../../accounts/user-changes.js';
import { wrapError } from '../../base/errors.js';
import type { Eventually } from '../../base/promises.js';
import type { Address } from '../../request/address.js';
import type { FactorTenant } from '../factors/duty.js';
import { LonePasswords } from '../factors/lone-passwords.js';
import { fingerprint } from '../fingerprint.js';
import {
  throttled,
  UNAVAILABLE,
  type Defences,
  type Login,
  type Membership,
  type Outcome,
} from '../outcome.js';
import { contextWithOnly, runStrategy } from '../passport/run-strategy.js';
import { type PasswordChecker, type PasswordVerdict } from '../password/password-checker.js';
import { basicChallenge, basicStrategy, usesBasic } from './basic-strategy.js';
import { RememberedHeaders } from './remembered.js';

interface Remembered extends Outcome {
  readonly username: string;
  noted: number;
}

export class BasicLogin implements Login {
  private readonly remembered = new RememberedHeaders<Remembered>();
  private readonly changes: UserChanges;
  /** By header and client. A check from before a change to any user is not shared after it. */
  private readonly underWay = new Map<string, Promise<Outcome>>();
  private readonly anonymous: Outcome;
  private readonly lone: LonePasswords;

  constructor(
    private readonly tenant: Membership & FactorTenant,
    private readonly passwords: PasswordChecker,
    private readonly defences: Defences,
  ) {
    this.changes = tenant.users.changes;
    this.lone = new LonePasswords(tenant, 'basic', defences.report);
    this.anonymous = { challenges: [basicChallenge(tenant.realm)] };
  }

  signIn(ctx: Context, client: Address | undefined): Eventually<Outcome> {
    const header = ctx.req.headers.authorization;
    if (header === undefined) return this.anonymous;
    const key = fingerprint(header);
    const known = this.remembered.get(key);
    if (!known) return usesBasic(header) ? this.signInAnew(client, header, key) : this.anonymous;
    if (!this.changes.spare(known, known.username)) {
      this.remembered.delete(key);
      return this.signInAnew(client, header, key);
    }
    const { throttle } = this.defences;
    if (!throttle?.isAlert) return known;
    const wait = throttle.wait({
      tenant: this.tenant.id,
      client,
      username: this.tenant.users.keyOf(known.username),
    });
    return wait ? throttled(wait) : known;
  }

  private signInAnew(client: Address | undefined, header: string, key: string): Promise<Outcome> {
    const noted = this.changes.count;
    const request = `${key}${client?.text ?? ''} ${noted}`;
    let outcome = this.underWay.get(request);
    if (outcome) return outcome;
    outcome = this.askPassport(header, client).then((result) => {
      this.underWay.delete(request);
      const { identity, challenges } = result;
      if (identity && !this.remembered.has(key)) {
        const { username } = identity.user;
        // A spread would give each entry a hidden class of its own, which slows every request.
        this.remembered.add(key, username, { identity, challenges, username, noted });
      }
      return result;
    });
    this.underWay.set(request, outcome);
    return outcome;
  }

  private async askPassport(header: string, client: Address | undefined): Promise<Outcome> {
    const { id, roles } = this.tenant;
    try {
      const strategy = basicStrategy((credentials) => this.passwords.check(credentials, client));
      const { user } = await runStrategy(strategy, contextWithOnly(header));
      const verdict = user as PasswordVerdict | undefined;
      if (!verdict || verdict.refusal === 'bad-credentials') {
        const failure = { cause: 'malformed' as const, ...verdict?.failure, strategy: 'basic' };
        return { ...this.anonymous, refusal: 'bad-credentials', failure };
      }
      if (!verdict.account) return verdict;
      const failure = this.lone.refusalOf(verdict.account.username, verdict.account);
      if (failure) return { ...this.anonymous, refusal: 'bad-credentials', failure };
      return {
        identity: roles.identify(verdict.account, id, 'basic', false),
        challenges: this.anonymous.challenges,
      };
    } catch (error) {
      this.defences.report(
        wrapError('ERR_PASSWORD', `tenant ${id}: a password check failed`, error),
      );
      return UNAVAILABLE;
    }
  }
}
