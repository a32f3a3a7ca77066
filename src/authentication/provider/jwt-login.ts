import { hash } from 'node:crypto';
import type { Context } from 'koa';
import { wrapError } from '../../base/errors.js';
import type { Eventually } from '../../base/promises.js';
import type { Address } from '../../request/address.js';
import { fingerprint } from '../fingerprint.js';
import {
  throttled,
  UNAVAILABLE,
  type Defences,
  type Defer,
  type Login,
  type Membership,
  type Outcome,
} from '../outcome.js';
import { realmParameter } from '../passport/run-strategy.js';
import { strip } from '../passport/stripped-request.js';
import { claimsOf, readPerson, scopeAuthorities, type Payload } from './claims.js';
import type { Acquaintance } from './provider-memory.js';
import { BadToken, ExpiredToken } from './refusals.js';
import type { JwtSettings } from './settings.js';
import type { VerifiedToken, VerifiedTokens } from './verified-tokens.js';

const BEARER = /^bearer(?: +(.*))?$/is;
const COMPACT_JWS = /^[\w-]+\.[\w-]+\.[\w-]+$/;
/** Bounds a tenant's share of the threads that verify signatures. */
const MAX_CHECKS = 256;

let versions = 0;

/** Unlike a password, a token cannot be guessed from its digest, so that needs no key. */
function keyOf(header: string): string {
  return hash('sha256', header, 'binary');
}

/** RFC 6750 section 3. */
export function bearerChallenge(
  realm: string,
  error?: 'invalid_token' | 'insufficient_scope',
): string {
  return `Bearer ${realmParameter(realm)}${error ? `, error="${error}"` : ''}`;
}

/** `Authorization: Bearer` with a token of the tenant's provider, for one version of the tenant. */
export class JwtLogin implements Login {
  private readonly version = ++versions;
  private readonly underWay = new Map<string, Promise<Outcome>>();
  private readonly tokens: VerifiedTokens;
  private readonly anonymous: Outcome;
  private readonly invalid: Outcome;
  /** The same answer, but no failure to count. */
  private readonly expired: Outcome;

  /** @param sharesAudience whether the tenant's ID tokens have this audience too */
  constructor(
    private readonly tenant: Membership,
    private readonly settings: JwtSettings,
    private readonly provider: Acquaintance,
    private readonly defences: Defences,
    private readonly sharesAudience: boolean,
  ) {
    this.tokens = provider.tokens;
    this.anonymous = { challenges: [bearerChallenge(tenant.realm)] };
    this.invalid = {
      challenges: [bearerChallenge(tenant.realm, 'invalid_token')],
      refusal: 'bad-credentials',
    };
    this.expired = { ...this.invalid };
  }

  signIn(ctx: Context, client: Address | undefined, defer?: Defer): Eventually<Outcome> {
    const header = ctx.req.headers.authorization;
    if (header === undefined || !BEARER.test(header)) return this.anonymous;
    const { throttle } = this.defences;
    const wait = throttle?.isAlert && throttle.wait({ tenant: this.tenant.id, client });
    if (wait) return throttled(wait);
    const key = keyOf(header);
    return this.remembered(key) ?? this.signInAnew(ctx, header, key, client, defer);
  }

  private remembered(key: string): Outcome | undefined {
    const token = this.tokens.get(key);
    return token?.version === this.version && Date.now() < token.expiresAt
      ? token.outcome
      : undefined;
  }

  private async signInAnew(
    ctx: Context,
    header: string,
    key: string,
    client: Address | undefined,
    defer: Defer | undefined,
  ): Promise<Outcome> {
    if (!this.underWay.has(key)) {
      if (this.underWay.size >= MAX_CHECKS) return UNAVAILABLE;
      const token = BEARER.exec(header)![1] ?? '';
      this.underWay.set(
        key,
        this.check(token, key).finally(() => this.underWay.delete(key)),
      );
    }
    const outcome = await this.underWay.get(key)!;
    if (outcome !== this.invalid && outcome !== this.expired) return outcome;
    const settle = async (counts: boolean): Promise<void> => {
      if (counts && outcome === this.invalid)
        await this.defences.throttle?.fail({
          tenant: this.tenant.id,
          client,
          guess: fingerprint(header),
        });
    };
    // The token may be one for the tenant's next strategy.
    const requestWithout = (): Context => strip(ctx, (name) => name === 'authorization').ctx;
    if (defer) defer({ settle, requestWithout });
    else await settle(true);
    return outcome;
  }

  private async check(token: string, key: string): Promise<Outcome> {
    const { id, users, roles } = this.tenant;
    try {
      const verified = this.tokens.get(key) ?? (await this.verify(token));
      if (!verified || (this.sharesAudience && !verified.isForAnApi)) return this.invalid;
      if (Date.now() >= verified.expiresAt) return this.expired;
      const person = readPerson(verified.payload, this.settings);
      if (!person || typeof person === 'string') return this.invalid;
      const account = await users.find(person.username);
      if (account?.enabled === false) return this.invalid;

      const claims = claimsOf(person, this.settings, account, scopeAuthorities(verified.payload));
      verified.version = this.version;
      verified.outcome = { identity: roles.identify(claims, id, 'jwt', false) };
      this.tokens.add(key, verified);
      return verified.outcome;
    } catch (error) {
      if (error instanceof BadToken)
        return error instanceof ExpiredToken ? this.expired : this.invalid;
      this.defences.report(wrapError('ERR_STRATEGY', `tenant ${id}, strategy jwt failed`, error));
      return UNAVAILABLE;
    }
  }

  private async verify(token: string): Promise<VerifiedToken | undefined> {
    if (!COMPACT_JWS.test(token)) return undefined;
    const provider = await this.provider.open();
    const { payload, protectedHeader } = await provider.verify(
      token,
      [...this.settings.audience],
      ['exp'],
    );
    const isTyped = /^(?:application\/)?at\+jwt$/i.test(String(protectedHeader.typ));
    if (!isTyped && isForAClient(payload)) return undefined;
    return {
      payload,
      isForAnApi: isTyped || (payload.scope ?? payload.scp) !== undefined,
      expiresAt: payload.exp! * 1000,
      size: token.length,
      version: 0,
      outcome: undefined,
    };
  }
}

/**
 * An ID token or a logout token, which passes the other checks where the audience is a client's id.
 * Some providers put a nonce into access tokens too, and those have a scope.
 */
function isForAClient({
  typ,
  token_use,
  at_hash,
  c_hash,
  events,
  nonce,
  scope,
  scp,
}: Payload): boolean {
  if (typ === 'ID' || token_use === 'id' || (at_hash ?? c_hash ?? events) !== undefined)
    return true;
  return nonce !== undefined && (scope ?? scp) === undefined;
}
