// Six-digit codes by RFC 6238, with SHA-1 and steps of 30 seconds: what every authenticator app takes.
import type { StoredTotp } from '../../accounts/credentials.js';
import { decrypt, encrypt, SECRET_PREFIX } from '../../accounts/secrets.js';

const STEP_MS = 30_000;
const KEY_BYTES = 20;
const FREE_GUESSES = 5;
const [FIRST_WAIT_MS, LONGEST_WAIT_MS] = [60_000, 24 * 3_600_000];

/** In base32. */
export async function newTotpKey(): Promise<string> {
  const { Secret } = await import('otpauth');
  return new Secret({ size: KEY_BYTES }).base32;
}

/** The form in which a key is stored. */
export function sealKey(key: string, tenant: string, [secret]: readonly Buffer[]): string {
  return secret ? encrypt(key, tenant, secret) : key;
}

/** Gives nothing if none of the secrets fits, or the value is damaged. */
export function openKey(
  stored: string,
  tenant: string,
  secrets: readonly Buffer[],
): string | undefined {
  try {
    const key = stored.startsWith(SECRET_PREFIX) ? decrypt(stored, tenant, secrets) : stored;
    return /^[A-Z2-7]{32,}$/.test(key) ? key : undefined;
  } catch {
    return undefined;
  }
}

/** Apps show a code with a space in it, and some keyboards type wide digits. */
export function readCode(typed: string): string | undefined {
  const code = typed.normalize('NFKC').replace(/[\s-]/g, '');
  return /^\d{6}$/.test(code) ? code : undefined;
}

/** The latest step that has this code, of the present one and its two neighbours. */
export async function stepOfCode(
  key: string,
  code: string,
  now = Date.now(),
): Promise<number | undefined> {
  const { HOTP, Secret } = await import('otpauth');
  const [secret, present] = [Secret.fromBase32(key), Math.floor(now / STEP_MS)];
  return [present + 1, present, present - 1].find(
    (counter) => HOTP.validate({ token: code, secret, counter, window: 0 }) === 0,
  );
}

/** How many seconds are left before this user may try another code. */
export function waitOf({ wrong }: StoredTotp, now = Date.now()): number {
  if (!wrong || wrong.count < FREE_GUESSES) return 0;
  const wait = Math.min(FIRST_WAIT_MS * 2 ** (wrong.count - FREE_GUESSES), LONGEST_WAIT_MS);
  return Math.max(0, Math.ceil((wrong.at + wait - now) / 1000));
}

/**
 * What the QR code holds. Its length is bounded, since a QR code's is.
 * @param host keeps apart two tenants with one realm. Some apps overwrite an entry that has the same label.
 */
export function otpauthUrl(key: string, realm: string, username: string, host: string): string {
  // A colon parts the issuer from the name, also when it is escaped.
  const label = (text: string, length: number): string =>
    encodeURIComponent([...text.replace(/[:\p{Cc}\p{Cs}]/gu, ' ')].slice(0, length).join(''));
  const issuer = label(realm, 40);
  const account = `${label(username, 80)}%20(${label(host, 253)})`;
  return `otpauth://totp/${issuer}:${account}?secret=${key}&issuer=${issuer}`;
}
