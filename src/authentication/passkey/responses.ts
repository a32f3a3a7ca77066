// Reads and checks what a browser sends back from navigator.credentials.
import type { AuthenticationResponseJSON } from '@simplewebauthn/server';
import type { StoredPasskey } from '../../accounts/credentials.js';
import type { Origin } from '../../request/origin.js';
import { isPlainObject } from '../../validation/field.js';
import { askLibrary } from './library.js';

/** Ed25519, ES256 and RS256. */
export const ALGORITHMS = [-8, -7, -257];
const TRANSPORTS = ['ble', 'hybrid', 'internal', 'nfc', 'smart-card', 'usb'];
/** WebAuthn's limit for an id, and room for an RSA key of 4096 bits. Ten such fit into `credentials`. */
const [MAX_ID_BYTES, MAX_KEY_BYTES] = [1023, 600];
/** CBOR for `{ fmt: 'none', attStmt: {}, authData: `, up to the two bytes of that value's length. */
const NO_ATTESTATION = Buffer.from('\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x59', 'latin1');

/** Binary values are in base64url. What a registration or an assertion lacks is empty. */
export interface PasskeyResponse {
  readonly id: string;
  readonly challenge: string;
  /** The page that asked, as the browser says. */
  readonly origin: string;
  readonly clientDataJSON: string;
  readonly authenticatorData: string;
  readonly signature: string;
  readonly userHandle: string;
  readonly transports: readonly string[];
}

export interface Use {
  readonly counter: number;
  /** Whether the authenticator asked for a PIN, a face or a finger. */
  readonly userVerified: boolean;
}

/** @param text a `PublicKeyCredential` as JSON. Anything else gives nothing. */
export function readResponse(text: string): PasskeyResponse | undefined {
  const { id, response } = objectIn(text);
  if (!isPlainObject(response)) return undefined;
  const { clientDataJSON, authenticatorData, signature = '', transports } = response;
  const userHandle = response.userHandle ?? '';
  if (!isBinary(id) || !isBinary(clientDataJSON) || !isBinary(authenticatorData)) return undefined;
  if (!isBinary(signature) || !isBinary(userHandle)) return undefined;
  const client = objectIn(Buffer.from(clientDataJSON, 'base64url').toString());
  const { challenge, origin, crossOrigin } = client;
  // No page of ours may be framed.
  if (!isBinary(challenge) || typeof origin !== 'string' || crossOrigin) return undefined;
  const known = TRANSPORTS.filter((each) => Array.isArray(transports) && transports.includes(each));
  const parts = { clientDataJSON, authenticatorData, signature, userHandle };
  return { id, challenge, origin, ...parts, transports: known };
}

/** The new passkey's key, if the response is sound. The challenge is left to the caller. */
export async function checkRegistration(
  tenant: string,
  at: Origin,
  response: PasskeyResponse,
): Promise<(Use & { readonly publicKey: string }) | undefined> {
  const { id, clientDataJSON, challenge } = response;
  // The authenticator's own attestation is never read: the library would fetch URLs from its certificates.
  const data = Buffer.from(response.authenticatorData, 'base64url');
  const length = Buffer.from([data.length >> 8, data.length]);
  const attestationObject = Buffer.concat([NO_ATTESTATION, length, data]).toString('base64url');
  const result = await askLibrary(tenant, 'verifyRegistrationResponse', {
    response: { ...envelopeOf(id), response: { clientDataJSON, attestationObject } },
    expectedChallenge: challenge,
    expectedOrigin: enrolmentOrigins(at),
    expectedRPID: at.host,
    requireUserVerification: false,
    supportedAlgorithmIDs: ALGORITHMS,
  });
  if (!result?.verified) return undefined;
  const { credential, userVerified } = result.registrationInfo;
  const key = Buffer.from(credential.publicKey);
  const fits = Buffer.byteLength(id, 'base64url') <= MAX_ID_BYTES && key.length <= MAX_KEY_BYTES;
  if (!fits || id === '' || credential.id !== id) return undefined;
  return { publicKey: key.toString('base64url'), counter: credential.counter, userVerified };
}

/** Whether this passkey signed the response, at this origin. The challenge and the counter are left to the caller. */
export async function checkAssertion(
  tenant: string,
  at: Origin,
  response: PasskeyResponse,
  passkey: StoredPasskey,
): Promise<Use | undefined> {
  const { id, clientDataJSON, authenticatorData, signature, challenge } = response;
  const publicKey = new Uint8Array(Buffer.from(passkey.publicKey, 'base64url'));
  const result = await askLibrary(tenant, 'verifyAuthenticationResponse', {
    response: { ...envelopeOf(id), response: { clientDataJSON, authenticatorData, signature } },
    credential: { id, publicKey, counter: 0 },
    expectedChallenge: challenge,
    expectedOrigin: originsOf(at, passkey.origin),
    expectedRPID: at.host,
    requireUserVerification: false,
  });
  if (!result?.verified) return undefined;
  const { newCounter: counter, userVerified } = result.authenticationInfo;
  return { counter, userVerified };
}

export function enrolmentOrigins(at: Origin): string[] {
  return originsOf(at, at.headers?.origin);
}

/**
 * The origins that a page of this request's host and port can have. TLS may have ended at a proxy unseen.
 * @param known where the passkey is or was enrolled. It supplies a port that a proxy has dropped.
 */
function originsOf({ host, authority, secure }: Origin, known = ''): string[] {
  const knownPort = URL.canParse(known) ? new URL(known).port : '';
  const port = /:(\d+)$/.exec(authority)?.[1] ?? knownPort;
  const schemes = secure ? ['https'] : ['https', 'http'];
  const urls = schemes.map((scheme) => `${scheme}://${host}:${port}`);
  return urls.filter((url) => URL.canParse(url)).map((url) => new URL(url).origin);
}

function envelopeOf(id: string): Omit<AuthenticationResponseJSON, 'response'> {
  return { id, rawId: id, type: 'public-key', clientExtensionResults: {} };
}

function isBinary(value: unknown): value is string {
  return typeof value === 'string' && /^[\w-]*$/.test(value);
}

function objectIn(json: string): Readonly<Record<string, unknown>> {
  try {
    const value: unknown = JSON.parse(json);
    return isPlainObject(value) ? value : {};
  } catch {
    return {};
  }
}
