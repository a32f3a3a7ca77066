// Imported on first use only, and the protocol libraries with it.
import {
  createLocalJWKSet,
  errors,
  jwtVerify,
  type JSONWebKeySet,
  type JWTVerifyGetKey,
  type JWTVerifyResult,
} from 'jose';
import * as client from 'openid-client';
import { quote } from '../../validation/messages.js';
import { Fetched } from './fetched.js';
import { CallError, type ProviderCalls } from './provider-calls.js';
import type { Registration } from './registration.js';
import { BadToken, ExpiredToken } from './refusals.js';

/** Asymmetric only: with HS256, the public key would be the secret. */
const ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((kind) => [256, 384, 512].map((bits) => kind + bits))
  .concat('EdDSA', 'Ed25519');
/** How often tokens with an unknown `kid` can have the keys fetched. */
const KEY_REST_MS = 5000;
const MAX_KEYS = 100;
/** As much as openid-client allows for an ID token. */
const CLOCK_TOLERANCE_SECONDS = 30;

/** One issuer as one tenant knows it. */
export class Provider {
  readonly configuration: Fetched<client.Configuration>;
  private readonly keys: Fetched<JWTVerifyGetKey>;

  constructor(
    private readonly registration: Registration,
    private readonly calls: ProviderCalls,
    onStale: (error: unknown) => void,
  ) {
    this.configuration = new Fetched(() => this.discover(), onStale);
    this.keys = new Fetched(() => this.fetchKeys(), onStale);
  }

  /**
   * Checks the signature, on the thread pool, then the issuer, the audience and the times.
   * Rejects with a BadToken, or with any other error in an outage.
   */
  async verify(
    token: string,
    audience: string | string[],
    requiredClaims: string[],
  ): Promise<JWTVerifyResult> {
    const options = {
      audience,
      requiredClaims,
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
      algorithms: ALGORITHMS,
    };
    const result = await jwtVerify(token, this.findKey, options).catch(async (error: unknown) => {
      // A token with no kid may have been signed by any of them.
      for await (const key of error instanceof errors.JWKSMultipleMatchingKeys ? error : []) {
        const verified = await jwtVerify(token, key, options).catch(() => undefined);
        if (verified) return verified;
      }
      if (error instanceof errors.JWTExpired) throw new ExpiredToken(error.message);
      throw error instanceof errors.JOSEError ? new BadToken(error.message) : error;
    });
    const { issuer } = (await this.configuration.get()).serverMetadata();
    // Entra's endpoints for all directories name a template, which `require` then narrows.
    const { iss, tid } = result.payload;
    if (iss === issuer.replace('{tenantid}', () => String(tid))) return result;
    throw new BadToken('the token has another issuer');
  }

  private readonly findKey: JWTVerifyGetKey = async (header, token) => {
    const keys = await this.keys.get();
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      return (await this.keys.refresh(KEY_REST_MS))(header, token);
    }
  };

  private async discover(): Promise<client.Configuration> {
    const { issuer, clientId, clientSecret } = this.registration;
    const authentication = clientSecret ? secretAuthentication(clientSecret) : client.None();
    return client
      .discovery(new URL(issuer), clientId, undefined, authentication, {
        [client.customFetch]: this.calls.fetch,
        // Our fetch allows plain http within providerNetworks only, and says so better than the library.
        execute:
          this.calls.allowsPlainHttp || /^http:/i.test(issuer)
            ? [client.allowInsecureRequests]
            : [],
      })
      .catch((error: unknown) => {
        throw new Error(`discovery at ${quote(issuer)} failed: ${describeFailure(error)}`);
      });
  }

  private async fetchKeys(): Promise<JWTVerifyGetKey> {
    const { jwks_uri: href } = (await this.configuration.get()).serverMetadata();
    if (typeof href !== 'string' || !URL.canParse(href))
      throw new Error('the discovery document has no usable jwks_uri');
    const response = await this.calls.fetch(href);
    try {
      const set = (await response.json()) as JSONWebKeySet;
      if (response.ok && set.keys.length <= MAX_KEYS) return createLocalJWKSet(set);
    } catch {
      // Reported below. As one of jose's errors, it would pass for a bad token.
    }
    throw new Error(
      `${quote(href)} answered ${response.status}, and not with a set of up to ${MAX_KEYS} keys`,
    );
  }
}

/** In the body where the provider allows it, since providers differ in how they decode the header. */
function secretAuthentication(secret: string): client.ClientAuth {
  return (server, ...rest) => {
    const methods = server.token_endpoint_auth_methods_supported ?? ['client_secret_basic'];
    const inHeader =
      methods.includes('client_secret_basic') && !methods.includes('client_secret_post');
    (inHeader ? client.ClientSecretBasic : client.ClientSecretPost)(secret)(server, ...rest);
  };
}

/** The cause, which openid-client wraps in vaguer errors. Of the provider's text it has a code at most. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return 'an unknown error';
  const { cause, message } = error;
  if (cause instanceof CallError) return cause.message;
  if (cause instanceof Response) return `${message} (${cause.status})`;
  if (
    error instanceof client.ResponseBodyError ||
    error instanceof client.AuthorizationResponseError
  )
    return `the provider answered ${quote(/^[\w.-]{1,64}$/.test(error.error) ? error.error : 'an error')}`;
  if (error instanceof client.WWWAuthenticateChallengeError)
    return `the provider refused our credentials (${error.status}). Check clientId and clientSecret`;
  const isOwnText = cause instanceof Error && cause.name === 'OperationProcessingError';
  return isOwnText ? cause.message : message;
}
