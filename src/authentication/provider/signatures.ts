// Imported on first use only, and the protocol libraries with it.
import {
  decodeJwt,
  decodeProtectedHeader,
  errors,
  jwtVerify,
  type JWTVerifyGetKey,
  type JWTVerifyResult,
} from 'jose';
import type { Payload } from './payload.js';
import { BadToken, ExpiredToken, shown } from './refusals.js';

/** Asymmetric only: with HS256, the public key would be the secret. */
const ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((kind) => [256, 384, 512].map((bits) => kind + bits))
  .concat('EdDSA', 'Ed25519');
/** As much as openid-client allows for an ID token. */
const CLOCK_TOLERANCE_SECONDS = 30;

export const ALGORITHM_ADVICE =
  'A token that is signed with a shared secret (HS256, HS512), or is encrypted, is never accepted. At the provider, give this client a signing key with RS256 or ES256';

/** No key of the set made the signature, though one of a newer set may have. */
export class UnknownSigner extends BadToken {
  /** Whether the set has a key that the token could mean. */
  hasCandidate = true;
}

/** The claims, unchecked, of a token that is worth fetching keys for. Throws a BadToken for any other. */
export function claimedBy(token: string): Payload {
  let alg: unknown, claims: Payload;
  try {
    [alg, claims] = [decodeProtectedHeader(token).alg, decodeJwt(token)];
  } catch {
    throw new BadToken('the token is no JWT');
  }
  if (ALGORITHMS.includes(alg as string)) return claims;
  throw new BadToken(`the token's algorithm is ${shown(alg)}. ${ALGORITHM_ADVICE}`, 'algorithm');
}

/** Checks the signature, on the thread pool, and the times. It rejects only with a BadToken. */
export async function verifyWith(
  keys: JWTVerifyGetKey,
  token: string,
  requiredClaims: string[],
): Promise<JWTVerifyResult> {
  const options = {
    requiredClaims,
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
    algorithms: ALGORITHMS,
  };
  try {
    return await jwtVerify(token, keys, options);
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw refusalOf(error);
    // A token with no kid may have been signed by any of them.
    for await (const key of error) {
      const result = await jwtVerify(token, key, options).catch(refusalOf);
      if (!(result instanceof BadToken)) return result;
      if (!(result instanceof UnknownSigner)) throw result;
    }
    throw refusalOf(new errors.JWSSignatureVerificationFailed());
  }
}

function refusalOf(error: unknown): BadToken {
  const { message } = error as Error;
  if (error instanceof errors.JWTExpired) return new ExpiredToken(message);
  if (error instanceof errors.JWTClaimValidationFailed) {
    const advice = error.reason === 'check_failed' ? ". Check this server's clock" : '';
    return new BadToken(message + advice, 'claims');
  }
  if (error instanceof errors.JWSSignatureVerificationFailed) return new UnknownSigner(message);
  if (error instanceof errors.JWKSNoMatchingKey)
    return Object.assign(new UnknownSigner(message), { hasCandidate: false });
  if (error instanceof errors.JOSEError) return new BadToken(message);
  // Anyone can name a key that is too short or malformed, so that is no outage.
  return new UnknownSigner(
    `the key that the token names cannot be used: ${message}. Replace that key at the provider`,
    'key',
  );
}
