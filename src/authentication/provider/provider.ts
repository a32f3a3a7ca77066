// Imported on first use only, and the protocol libraries with it.
import {
  createLocalJWKSet,
  type JSONWebKeySet,
  type JWTVerifyGetKey,
  type JWTVerifyResult,
} from 'jose';
import * as client from 'openid-client';
import { quote } from '../../validation/messages.js';
import { describeFailure } from './failures.js';
import { Fetched } from './fetched.js';
import type { Payload } from './payload.js';
import type { ProviderCalls } from './provider-calls.js';
import type { Registration } from './registration.js';
import { BadToken, shown } from './refusals.js';
import { claimedBy, UnknownSigner, verifyWith } from './signatures.js';

/** How often tokens that no known key has signed can have the keys fetched. */
const KEY_REST_MS = 5000;
const MAX_KEYS = 100;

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
   * Checks the signature, the times and the issuer. The audience is the caller's to check.
   * Rejects with a BadToken, or with any other error in an outage.
   */
  async verify(token: string, requiredClaims: string[]): Promise<JWTVerifyResult> {
    const claimed = claimedBy(token);
    const result = await this.verifySignature(token, requiredClaims).catch(
      async (error: unknown) => {
        // A token of another issuer fails at its key already.
        if (error instanceof UnknownSigner) await this.checkIssuer(claimed, 'foreign issuer');
        throw error;
      },
    );
    await this.checkIssuer(result.payload, 'issuer');
    return result;
  }

  /** Where a browser goes to sign out at the provider, as in RP-Initiated Logout 1.0. */
  async endSessionUrl(returnTo: URL, idToken: string | undefined): Promise<string> {
    const config = await this.configuration.get();
    if (!config.serverMetadata().end_session_endpoint)
      throw new Error('its discovery document has no end_session_endpoint. Remove signOut');
    const hint = idToken && { id_token_hint: idToken };
    const parameters = { post_logout_redirect_uri: returnTo.href, ...hint };
    return client.buildEndSessionUrl(config, parameters).href;
  }

  private async verifySignature(token: string, required: string[]): Promise<JWTVerifyResult> {
    const keys = await this.keys.get();
    try {
      return await verifyWith(keys, token, required);
    } catch (error) {
      if (!(error instanceof UnknownSigner)) throw error;
      // A new key may have no kid, or that of the key which it replaces.
      const fresh = await this.keys.refresh(KEY_REST_MS).catch((outage: unknown) => {
        throw error.hasCandidate ? error : outage;
      });
      if (fresh === keys) throw error;
      return verifyWith(fresh, token, required);
    }
  }

  private async checkIssuer({ iss, tid }: Payload, topic: string): Promise<void> {
    const { issuer } = (await this.configuration.get()).serverMetadata();
    // Entra's endpoints for all directories name a template, which `require` then narrows.
    if (
      typeof iss === 'string' &&
      iss === issuer.replace('{tenantid}', () => (typeof tid === 'string' ? tid : '{tenantid}'))
    )
      return;
    throw new BadToken(
      `the token's issuer is ${shown(iss)}, and the key issuer stands for ${shown(issuer)}. Change that, or the kind of token that the provider issues`,
      topic,
    );
  }

  private async discover(): Promise<client.Configuration> {
    const { issuer, clientId, clientSecret, clientAuth } = this.registration;
    const authentication = clientSecret
      ? secretAuthentication(clientSecret, clientAuth)
      : client.None();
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
export function usualClientAuth(server: client.ServerMetadata): 'basic' | 'post' {
  const methods = server.token_endpoint_auth_methods_supported ?? ['client_secret_basic'];
  return methods.includes('client_secret_basic') && !methods.includes('client_secret_post')
    ? 'basic'
    : 'post';
}

function secretAuthentication(
  secret: string,
  chosen: Registration['clientAuth'],
): client.ClientAuth {
  return (server, metadata, body, headers) => {
    if ((chosen ?? usualClientAuth(server)) === 'post')
      return client.ClientSecretPost(secret)(server, metadata, body, headers);
    // The library also escapes - _ . and ~, which need none, and which some providers do not decode.
    const pair = [metadata.client_id, secret].map(encodeURIComponent).join(':');
    headers.set('authorization', `Basic ${btoa(pair.replaceAll('%20', '+'))}`);
  };
}
