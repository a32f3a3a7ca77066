import { hash, randomBytes } from 'node:crypto';

/** Crockford's base32, which has no i, l or o to mistake for a digit. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
/** Of five bits each. At 120 bits a fast digest is enough, and guesses need no count. */
const LENGTH = 24;
const COUNT = 10;

export interface RecoveryCodes {
  /** To show once. */
  readonly codes: readonly string[];
  readonly digests: readonly string[];
}

export function newRecoveryCodes(tenant: string): RecoveryCodes {
  const codes = Array.from({ length: COUNT }, () =>
    Array.from(randomBytes(LENGTH), (byte) => ALPHABET[byte % ALPHABET.length])
      .join('')
      .replace(/.{4}(?=.)/g, '$&-'),
  );
  return { codes, digests: codes.map((code) => recoveryDigestOf(tenant, code)!) };
}

/** Gives nothing for text that cannot be a recovery code. */
export function recoveryDigestOf(tenant: string, typed: string): string | undefined {
  const code = typed
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s\p{Pd}]/gu, '')
    .replace(/[il]/g, '1')
    .replace(/o/g, '0');
  return code.length === LENGTH ? hash('sha256', `${tenant} ${code}`, 'base64url') : undefined;
}

/** Tells one set of digests from another, and gives none away. */
export function markOfSet(digests: readonly string[] = []): string {
  return hash('sha256', digests.join(), 'base64url').slice(0, 12);
}
