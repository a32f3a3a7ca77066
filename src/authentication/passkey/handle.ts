// A passkey that signs in alone names its user only by its handle, and a store finds users only by name.
// So a handle is a random salt and then the name, padded and masked. It shows no name and no two are
// alike, but the mask has no secret: one that was replaced would strand every passkey.
import { hash } from 'node:crypto';
import { isUsername } from '../../accounts/account.js';

const [SALT_BYTES, NAME_BYTES] = [8, 56];

/** The handle of the passkey that answers this challenge. A longer name is cut, and has to be typed. */
export function handleFor(tenant: string, username: string, challenge: string): string {
  const salt = hash('sha256', challenge, 'buffer').subarray(0, SALT_BYTES);
  const name = Buffer.alloc(NAME_BYTES);
  name.write(username);
  return Buffer.concat([salt, masked(name, tenant, salt)]).toString('base64url');
}

/** Whose record to look in. It proves nothing. */
export function ownerOfHandle(tenant: string, handle: string): string | undefined {
  const bytes = Buffer.from(handle, 'base64url');
  if (bytes.length !== SALT_BYTES + NAME_BYTES) return undefined;
  const padded = masked(bytes.subarray(SALT_BYTES), tenant, bytes.subarray(0, SALT_BYTES));
  const [name] = padded.toString().split('\0', 1);
  return isUsername(name!) ? name : undefined;
}

function masked(bytes: Buffer, tenant: string, salt: Buffer): Buffer {
  const mask = hash('sha512', `${tenant} ${salt.toString('hex')}`, 'buffer');
  return Buffer.from(bytes.map((byte, at) => byte ^ mask[at]!));
}
