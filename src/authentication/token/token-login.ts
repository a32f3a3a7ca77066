import type { Context } from 'koa';
import { wrapError } from '../../base/errors.js';
import type { Eventually } from '../../base/promises.js';
import type { Address } from '../../request/address.js';
import { basicChallenge, usesBasic } from '../basic/basic-strategy.js';
import { dutyOf, type FactorTenant } from '../factors/duty.js';
import { fingerprint } from '../fingerprint.js';
import { chainLogins } from '../login-chain.js';
import {
  throttled,
  UNAVAILABLE,
  type Defences,
  type Failure,
  type Login,
  type Membership,
  type Outcome,
} from '../outcome.js';
import { setBounded } from '../password/proofs.js';
import { bearerChallenge } from '../provider/jwt-login.js';
import { mayBePassword, tokenIn } from './header.js';
import { findToken, hasExpired, holderOf, ownerOfToken } from './tokens.js';

/** Bounds a tenant's share of a user store that all tenants query. */
const MAX_CHECKS = 128;

type TokenTenant = Membership & FactorTenant & { readonly strategies: readonly string[] };

interface Accepted {
  readonly outcome: Outcome;
  readonly username: string;
  readonly expiresAt: number;
  noted: number;
}

/**
 * API tokens, for one version of a tenant. It stands in front of the other strategies whatever their
 * order, so none of them sees a token, or counts it as a wrong guess.
 */
export class TokenLogin implements Login {
  /** By fingerprint. */
  private readonly accepted = new Map<string, Accepted>();
  private readonly underWay = new Map<string, Promise<Outcome>>();
  private readonly challenges: readonly string[];
  private readonly others: Login;

  constructor(
    private readonly tenant: TokenTenant,
    others: readonly Login[],
    private readonly defences: Defences,
  ) {
    this.challenges = [basicChallenge(tenant.realm)];
    const anonymous = { challenges: this.challenges };
    // git sends nothing until it gets the Basic challenge.
    const inPlaceOfBasic: Login = {
      signIn: ({ req }) =>
        tokenIn(req.headers.authorization) ? this.refusal({ cause: 'malformed' }) : anonymous,
    };
    this.others = chainLogins(
      tenant.strategies.includes('basic') ? others : [inPlaceOfBasic, ...others],
    );
  }

  signIn(ctx: Context, client: Address | undefined): Eventually<Outcome> {
    const header = ctx.req.headers.authorization;
    const token = tokenIn(header);
    if (token === undefined) return this.others.signIn(ctx, client);
    const key = fingerprint(token);
    const known = this.remembered(key);
    if (!known && mayBePassword(header!, token)) return this.others.signIn(ctx, client);
    const { throttle } = this.defences;
    const wait = throttle?.isAlert && throttle.wait({ tenant: this.tenant.id, client });
    if (wait) return throttled(wait);
    return known ?? this.signInAnew(header!, token, key, client);
  }

  private remembered(key: string): Outcome | undefined {
    const known = this.accepted.get(key);
    if (!known) return undefined;
    if (!hasExpired(known) && this.tenant.users.changes.spare(known, known.username))
      return known.outcome;
    this.accepted.delete(key);
    return undefined;
  }

  private async signInAnew(
    header: string,
    token: string,
    key: string,
    client: Address | undefined,
  ): Promise<Outcome> {
    const { id, realm, users } = this.tenant;
    // A check from before a change to any user is not shared after it.
    const request = key + users.changes.count;
    if (!this.underWay.has(request)) {
      if (this.underWay.size >= MAX_CHECKS) return UNAVAILABLE;
      this.underWay.set(
        request,
        this.check(token, key).finally(() => this.underWay.delete(request)),
      );
    }
    const outcome = await this.underWay.get(request)!;
    if (!outcome.failure) return outcome;
    // What can never be right is no guess, and neither is a real token that has run out.
    if (outcome.failure.cause !== 'malformed' && outcome.failure.cause !== 'expired-token')
      await this.defences.throttle?.fail({ tenant: id, client, guess: key });
    if (usesBasic(header)) return outcome;
    const challenges = [...this.challenges, bearerChallenge(realm, 'invalid_token')];
    return { ...outcome, challenges };
  }

  private async check(token: string, key: string): Promise<Outcome> {
    const { id, users, roles } = this.tenant;
    const name = ownerOfToken(token);
    if (name === undefined) return this.refusal({ cause: 'malformed' });
    const noted = users.changes.count;
    try {
      const owner = await users.find(name);
      if (!owner) return this.refusal({ cause: 'invalid-token' });
      const { username } = owner;
      if (!owner.enabled) return this.refusal({ cause: 'user-disabled', username });
      const stored = findToken(id, owner, token);
      if (!stored) return this.refusal({ cause: 'invalid-token', username });
      if (hasExpired(stored)) return this.refusal({ cause: 'expired-token', username });
      // Where the password alone no longer opens a session, neither does what it once made.
      if (stored.byPassword && dutyOf(this.tenant, owner))
        return this.refusal({ cause: 'refused', username });

      const identity = roles.identify(holderOf(roles, owner, stored.roles), id, 'token', false);
      const outcome = { identity, challenges: this.challenges };
      setBounded(this.accepted, key, { outcome, username, expiresAt: stored.expiresAt, noted });
      return outcome;
    } catch (error) {
      this.defences.report(wrapError('ERR_STORE', `tenant ${id}: a token check failed`, error));
      return UNAVAILABLE;
    }
  }

  private refusal(failure: Failure): Outcome {
    const { challenges } = this;
    return { refusal: 'bad-credentials', challenges, failure: { ...failure, strategy: 'token' } };
  }
}
