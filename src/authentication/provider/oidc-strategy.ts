// Imported on first use only, and the protocol libraries with it.
import * as client from 'openid-client';
import { Strategy, type AuthenticateOptions } from 'openid-client/passport';
import { codeOf } from '../../base/errors.js';
import { inTime } from '../../base/promises.js';
import { quote } from '../../validation/messages.js';
import type { PassportStrategy } from '../passport/run-strategy.js';
import { claimsWanted } from './claims.js';
import { describeFailure } from './failures.js';
import type { Vouched } from './oidc-sessions.js';
import { claimOf, nameOf, withUserinfo, type Payload } from './payload.js';
import { usualClientAuth, type Provider } from './provider.js';
import { BadCallback, BadToken, RejectedCode } from './refusals.js';
import type { OidcSettings } from './settings.js';

type Request = Parameters<Strategy['authenticate']>[0];
type Tokens = client.TokenEndpointResponse & client.TokenEndpointResponseHelpers;

const NAME_PATIENCE_MS = 1000;
/** For the error codes of OAuth and OpenID Connect that a setting can cause. */
const ADVICE = new Map<string | undefined, string>([
  ['invalid_scope', 'Check scopes against those that the provider allows this client'],
  ['invalid_request', 'Check params, and the redirect URI that is registered at the provider'],
  ['invalid_target', 'Check resource in params'],
  ['unauthorized_client', 'At the provider, allow this client the authorization code flow'],
  ['unsupported_response_type', 'At the provider, allow this client the authorization code flow'],
  ['login_required', 'Check prompt in params'],
]);

class StrictStrategy extends Strategy {
  declare readonly settings: OidcSettings;
  declare readonly server: client.ServerMetadata;

  override authorizationRequestParams(req: Request, options: AuthenticateOptions): URLSearchParams {
    const params = new URLSearchParams(super.authorizationRequestParams(req, options));
    for (const [name, value] of this.settings.params) params.set(name, value);
    // The library leaves both out if the provider has PKCE.
    params.set('state', client.randomState());
    params.set('nonce', client.randomNonce());
    return params;
  }

  override authenticate(req: Request, options: AuthenticateOptions = {}): void {
    const { url, body, session } = req as unknown as { url: string; body: object; session: object };
    const run = this as unknown as { error(error: unknown): void };
    const fail = run.error.bind(run);
    run.error = (error) => fail(classify(error, this.settings, this.server));
    // The library would read a posted answer from the stream, which has been read already.
    const current = new URL(url, 'https://unused.invalid');
    for (const [key, value] of Object.entries(body))
      current.searchParams.append(key, String(value));
    const asGet = {
      method: 'GET',
      protocol: 'https',
      host: current.host,
      url: current.pathname + current.search,
      session,
    };
    super.authenticate(asGet as unknown as Request, options);
  }
}

/** Its user is `Vouched`. */
export async function oidcStrategy(
  provider: Provider,
  settings: OidcSettings,
  callbackURL: URL,
): Promise<PassportStrategy> {
  const config = await provider.configuration.get();
  const options = { config, callbackURL, scope: settings.scopes.join(' '), sessionKey: 'oidc' };
  const strategy = new StrictStrategy(options, (tokens, done) => {
    readClaims(provider, config, settings, tokens).then(
      (payload) => void done(null, { payload, idToken: tokens.id_token! } satisfies Vouched),
      done,
    );
  });
  return Object.assign(strategy, { settings, server: config.serverMetadata() });
}

async function readClaims(
  provider: Provider,
  config: client.Configuration,
  settings: OidcSettings,
  tokens: Tokens,
): Promise<Payload> {
  // The library has checked the audience. It trusts TLS for the ID token, and checks no signature.
  const { payload } = await provider.verify(tokens.id_token!, ['exp', 'sub']);
  if (!settings.userinfo || !config.serverMetadata().userinfo_endpoint) return payload;
  const complete = async (): Promise<Payload> =>
    withUserinfo(payload, await client.fetchUserInfo(config, tokens.access_token, payload.sub!));

  const lacking = claimsWanted(settings).find((path) => claimOf(payload, path) === undefined);
  if (lacking !== undefined)
    return complete().catch((error: unknown) => {
      const message =
        `userinfo was asked for the claim ${quote(nameOf(lacking))}, which the ID token lacks, and failed: ` +
        `${describeFailure(error)}. If the provider's userinfo cannot be used, write userinfo: false`;
      const isAboutOther = codeOf(error) === 'OAUTH_JSON_ATTRIBUTE_COMPARISON_FAILED';
      throw isAboutOther ? new BadToken(message, 'userinfo') : new Error(message);
    });

  const isNameless =
    (payload.name ?? payload.email) === undefined &&
    settings.scopes.some((scope) => scope === 'profile' || scope === 'email');
  if (!isNameless) return payload;
  // These are only for pages to show, so nobody is refused or kept waiting for them.
  const more = await inTime(complete, NAME_PATIENCE_MS).catch((): Payload => payload);
  const { name, email, email_verified } = more;
  return { ...payload, name, ...(email !== undefined && { email, email_verified }) };
}

function classify(error: unknown, settings: OidcSettings, server: client.ServerMetadata): Error {
  const {
    code,
    error: answer,
    cause,
  } = Object(error) as { code?: string; error?: string; cause?: Error };
  const message = describeFailure(error) + adviceOn(error, settings, server);
  const isBad =
    error instanceof BadToken ||
    (error instanceof client.ResponseBodyError && answer === 'invalid_grant') ||
    (error instanceof client.AuthorizationResponseError &&
      !/^(?:server_error|temporarily_unavailable)$/.test(answer!)) ||
    /^OAUTH_(?:JWT_|JSON_ATTRIBUTE)/.test(code ?? '') ||
    (code === 'OAUTH_INVALID_RESPONSE' &&
      /parameter|"alg"|JWT .* claim/.test(cause?.message ?? ''));
  if (isBad) {
    // A visitor can make up any error code, so those that have no advice share one topic.
    const topic = ADVICE.has(answer) ? answer : code;
    return new BadCallback(message, error instanceof BadToken ? error.topic : topic);
  }
  const isAboutRequest = error instanceof client.ResponseBodyError && answer !== 'invalid_client';
  return new (isAboutRequest ? RejectedCode : Error)(message);
}

function adviceOn(error: unknown, settings: OidcSettings, server: client.ServerMetadata): string {
  const { error: answer, cause } = Object(error) as { error?: string; cause?: unknown };
  const refusesClient =
    error instanceof client.WWWAuthenticateChallengeError ||
    (error instanceof client.ResponseBodyError &&
      /^(?:invalid|unauthorized)_client$/.test(answer!)) ||
    (cause instanceof Response && (cause.status === 401 || cause.status === 403));
  if (!refusesClient) return ADVICE.has(answer) ? `. ${ADVICE.get(answer)}` : '';
  if (!settings.clientSecret)
    return '. Check clientId, and whether the client needs a clientSecret';
  const used = settings.clientAuth ?? usualClientAuth(server);
  const other = used === 'basic' ? 'post' : 'basic';
  return `. Check clientId and clientSecret. The secret was sent by ${used}: if the provider holds this client to the other way, write clientAuth: ${other}`;
}
