// Imported on first use only, and the protocol libraries with it.
import * as client from 'openid-client';
import { quote } from '../../validation/messages.js';
import type { Payload } from './payload.js';
import { CallError } from './provider-calls.js';
import { shown } from './refusals.js';
import { ALGORITHM_ADVICE } from './signatures.js';

/** What openid-client attaches to a failed comparison. */
interface Comparison {
  readonly expected?: unknown;
  readonly claim?: string;
  readonly claims?: Payload;
  readonly attribute?: string;
  readonly body?: Payload;
}

const KEY_OF_CLAIM = new Map([
  ['iss', 'issuer'],
  ['aud', 'clientId'],
  ['azp', 'clientId'],
]);

/**
 * The cause, which openid-client wraps in vaguer errors, and the key that could mend it. Of the
 * provider's text it has a code, an issuer or an audience at most.
 */
export function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return 'an unknown error';
  const { cause } = error;
  if (cause instanceof CallError) return cause.message;
  if (cause instanceof Response) return `${error.message} (${cause.status})`;
  if (
    error instanceof client.ResponseBodyError ||
    error instanceof client.AuthorizationResponseError
  )
    return `the provider answered ${quote(/^[\w.-]{1,64}$/.test(error.error) ? error.error : 'an error')}`;
  if (error instanceof client.WWWAuthenticateChallengeError)
    return `the provider refused our credentials (${error.status})`;
  const isOwnText =
    cause instanceof Error &&
    /^(?:OperationProcessing|UnsupportedOperation)Error$/.test(cause.name);
  const inner = isOwnText ? cause : error;
  return inner.message + detailsOf(inner);
}

function detailsOf({ message, cause }: Error): string {
  const { expected, claim = '', claims, attribute, body } = Object(cause) as Comparison;
  if (attribute === 'issuer')
    return `: the document says ${shown(body?.issuer)}, and the key issuer says ${shown(expected)}. Make them the same`;
  const key = KEY_OF_CLAIM.get(claim);
  if (key && expected !== undefined)
    return `: it is ${shown(claims?.[claim])}, and the key ${key} stands for ${shown(expected)}`;
  if (/"alg"|JWE/.test(message)) {
    const { alg } = Object((Object(cause) as Payload).header) as Payload;
    return `${alg === undefined ? '' : `: it is ${shown(alg)}`}. ${ALGORITHM_ADVICE}, which its discovery document lists`;
  }
  return /"(?:exp|nbf|iat)".* claim value/.test(message) ? ". Check this server's clock" : '';
}
