import { hash } from 'node:crypto';
import type { Context } from 'koa';
import type { Eventually } from '../../base/promises.js';
import type { Address } from '../../request/address.js';
import { quote } from '../../validation/messages.js';
import { fingerprint } from '../fingerprint.js';
import {
  throttled,
  UNAVAILABLE,
  type Defences,
  type Defer,
  type Failure,
  type Login,
  type Membership,
  type Outcome,
} from '../outcome.js';
import { realmParameter } from '../passport/run-strategy.js';
import { strip } from '../passport/stripped-request.js';
import {
  claimsOf,
  isForAudience,
  readPerson,
  scopeAuthorities,
  unlinked,
  whyNoRoles,
} from './claims.js';
import { claimOf, type Payload } from './payload.js';
import { proofIn } from './proof.js';
import type { Acquaintance } from './provider-memory.js';
import { BadToken, ExpiredToken, Objection, shown } from './refusals.js';
import type { JwtSettings } from './settings.js';
import type { VerifiedToken, VerifiedTokens } from './verified-tokens.js';

const BEARER = /^bearer(?: +(.*))?$/is;
const COMPACT_JWS = /^[\w-]+\.[\w-]+\.[\w-]+$/;
/** How providers label the tokens that are no access tokens. */
const OTHER_KIND = /^(?:application\/)?(?:id|logout|refresh|offline|rt)(?:[_-]?token)?(?:\+jwt)?$/i;
/** Bounds a tenant's share of the threads that verify signatures. */
const MAX_CHECKS = 256;

let versions = 0;

/** Unlike a password, a token cannot be guessed from its digest, so that needs no key. */
function keyOf(header: string): string {
  return hash('sha256', header, 'binary');
}

class DisabledUser extends BadToken {
  constructor(readonly username: string) {
    super('the user is disabled');
  }
}

function failureOf(refusal: BadToken): Failure {
  if (refusal instanceof DisabledUser)
    return { strategy: 'jwt', cause: 'user-disabled', username: refusal.username };
  return {
    strategy: 'jwt',
    cause: refusal instanceof ExpiredToken ? 'expired-token' : 'invalid-token',
  };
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
  private readonly underWay = new Map<string, Promise<Outcome | BadToken>>();
  private readonly tokens: VerifiedTokens;
  private readonly anonymous: Outcome;
  private readonly invalid: Outcome;

  /** @param clientId the audience of the tenant's ID tokens, if it has any */
  constructor(
    private readonly tenant: Membership,
    private readonly settings: JwtSettings,
    private readonly provider: Acquaintance,
    private readonly defences: Defences,
    private readonly clientId: string | undefined,
  ) {
    this.tokens = provider.tokens;
    this.anonymous = { challenges: [bearerChallenge(tenant.realm)] };
    this.invalid = {
      challenges: [bearerChallenge(tenant.realm, 'invalid_token')],
      refusal: 'bad-credentials',
    };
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
    return token?.version === this.version &&
      Date.now() < token.expiresAt &&
      this.tenant.users.changes.spare(token, token.username)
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
    // A check from before a change to any user is not shared after it.
    const request = key + this.tenant.users.changes.count;
    if (!this.underWay.has(request)) {
      if (this.underWay.size >= MAX_CHECKS) return UNAVAILABLE;
      const token = BEARER.exec(header)![1] ?? '';
      this.underWay.set(
        request,
        this.check(token, key).finally(() => this.underWay.delete(request)),
      );
    }
    const result = await this.underWay.get(request)!;
    if (!(result instanceof BadToken)) return result;
    const settle = async (counts: boolean): Promise<void> => {
      if (!counts) return;
      if (result.topic) this.provider.tell(`a token was refused: ${result.message}`, result.topic);
      if (!(result instanceof ExpiredToken))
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
    return { ...this.invalid, failure: failureOf(result) };
  }

  private async check(token: string, key: string): Promise<Outcome | BadToken> {
    const { id, users, roles } = this.tenant;
    const { settings, provider } = this;
    const noted = users.changes.count;
    try {
      const verified = this.tokens.get(key) ?? (await this.verify(token));
      const { payload } = verified;
      this.checkAudience(verified);
      if (Date.now() >= verified.expiresAt) return new ExpiredToken('the token has expired');
      const person = readPerson(payload, settings);
      if (person instanceof Objection) return badTokenFor(person);
      const { username, account } = await users.namesake(
        person.username,
        this.settings.username === 'sub',
      );
      if (account?.enabled === false) return new DisabledUser(account.username);
      const objection = unlinked(person, settings, account);
      if (objection) return badTokenFor(objection);
      const hint = whyNoRoles(payload, person, settings);
      if (hint) provider.tell(hint, 'roles');

      const claims = claimsOf(
        { ...person, username },
        settings,
        account,
        scopeAuthorities(payload),
      );
      verified.version = this.version;
      verified.noted = noted;
      verified.username = account?.username ?? claims.username;
      verified.outcome = {
        identity: roles.identify(claims, id, 'jwt', false, proofIn(payload, settings)),
      };
      this.tokens.add(key, verified);
      return verified.outcome;
    } catch (error) {
      if (error instanceof BadToken) return error;
      provider.tellFailure(error);
      return UNAVAILABLE;
    }
  }

  private checkAudience({ payload, isForAnApi }: VerifiedToken): void {
    const { settings, clientId } = this;
    const { audience, audienceClaim } = settings;
    if (!isForAudience(payload, settings)) {
      const other = ['aud', 'client_id', 'azp'].find((claim) =>
        isForAudience(payload, { audience, audienceClaim: claim }),
      );
      throw new BadToken(
        `the token's audience, in ${quote(audienceClaim)}, is ${shown(claimOf(payload, audienceClaim))}, and the key audience says ${shown(audience)}` +
          (other ? `. The claim ${other} has that value: see audienceClaim` : ''),
        'audience',
      );
    }
    const mayBeIdToken =
      clientId !== undefined &&
      audience.includes(clientId) &&
      [payload.aud, claimOf(payload, audienceClaim)].flat().includes(clientId);
    if (mayBeIdToken && !isForAnApi)
      throw new BadToken(
        'the token is for oidc.clientId, and has neither a scope nor the type at+jwt, so it may be an ID token. Give the API an audience of its own',
        'kind',
      );
  }

  private async verify(token: string): Promise<VerifiedToken> {
    if (!COMPACT_JWS.test(token)) throw new BadToken('the token is no JWT');
    const { payload, protectedHeader } = await (await this.provider.open()).verify(token, ['exp']);
    const isTyped = /^(?:application\/)?at\+jwt$/i.test(String(protectedHeader.typ));
    if (!isTyped && isForAClient(payload, protectedHeader.typ))
      throw new BadToken(
        'it is an ID token, a logout token or a refresh token. Send an access token',
        'kind',
      );
    // RFC 9449 section 7.2, and RFC 8705 section 3.
    if (payload.cnf !== undefined)
      throw new BadToken(
        'its claim cnf binds it to a key or a certificate, which the guard does not check. Have the provider issue plain bearer tokens',
        'kind',
      );
    return {
      payload,
      isForAnApi: isTyped || (payload.scope ?? payload.scp) !== undefined,
      expiresAt: payload.exp! * 1000,
      size: token.length,
      version: 0,
      noted: 0,
      username: '',
      outcome: undefined,
    };
  }
}

function badTokenFor({ cause, remedy }: Objection): BadToken {
  return new BadToken(`${cause}. ${remedy}`, cause);
}

/**
 * An ID, logout or refresh token, which passes the other checks where the audience is a client's id.
 * Some providers put a nonce into access tokens too, and those have a scope.
 */
function isForAClient(payload: Payload, headerType: string | undefined): boolean {
  const { typ, token_use, token_type, tokenName, at_hash, c_hash, events, nonce, scope, scp } =
    payload;
  const kinds = [headerType, typ, token_use, token_type, tokenName];
  if (kinds.some((kind) => typeof kind === 'string' && OTHER_KIND.test(kind))) return true;
  if ((at_hash ?? c_hash ?? events) !== undefined) return true;
  return nonce !== undefined && (scope ?? scp) === undefined;
}
