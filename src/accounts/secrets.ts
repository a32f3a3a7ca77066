import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { Mistake } from '../validation/findings.js';

export const SECRET_PREFIX = '{aes}';

// A value is the prefix, then base64url of: version, nonce, ciphertext, tag.
const VERSION = 1;
const NONCE_END = 13;
const TAG_BYTES = 16;
const KEY_BYTES = 32;

export function generateKey(): string {
  return randomBytes(KEY_BYTES).toString('base64');
}

export function parseKey(text: string): Buffer {
  if (/^[\w+/-]{43}=?$/.test(text.trim())) return Buffer.from(text, 'base64');
  throw new Mistake(`a key is ${KEY_BYTES} bytes in base64. Make one with "tenant-guard keygen".`);
}

export function encrypt(plain: string, tenant: string, key: Buffer): string {
  const nonce = randomBytes(NONCE_END - 1);
  const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(tenant));
  const parts = [
    Buffer.of(VERSION),
    nonce,
    cipher.update(plain),
    cipher.final(),
    cipher.getAuthTag(),
  ];
  return SECRET_PREFIX + Buffer.concat(parts).toString('base64url');
}

export function decrypt(value: string, tenant: string, keys: readonly Buffer[]): string {
  const encoded = value.slice(SECRET_PREFIX.length).trimEnd();
  const bytes = Buffer.from(encoded, 'base64url');
  // Node's decoder skips what it does not know, which would let a changed value pass.
  if (
    bytes.toString('base64url') !== encoded ||
    bytes[0] !== VERSION ||
    bytes.length < NONCE_END + TAG_BYTES
  ) {
    throw new Mistake('it is damaged. Make it again with "tenant-guard encrypt".');
  }
  if (keys.length === 0)
    throw new Mistake('there is no key. Give one in secretKeys.', undefined, true);
  for (const key of keys) {
    const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(1, NONCE_END));
    decipher.setAAD(Buffer.from(tenant)).setAuthTag(bytes.subarray(-TAG_BYTES));
    try {
      return Buffer.concat([
        decipher.update(bytes.subarray(NONCE_END, -TAG_BYTES)),
        decipher.final(),
      ]).toString();
    } catch {
      // Another key may fit.
    }
  }
  throw new Mistake(
    'the key is wrong, or the value was changed or made for another tenant. ' +
      `Add its key to secretKeys, or run "tenant-guard encrypt ${tenant}".`,
  );
}
