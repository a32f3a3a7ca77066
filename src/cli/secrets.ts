import { parseTenantId } from '../request/host.js';
import { encrypt, generateKey, parseKey } from '../tenant/secrets.js';
import { askHidden, readStandardInput } from './input.js';
import { parseUsage, print, UsageError } from './terminal.js';

export const KEY_VARIABLE = 'TENANT_GUARD_KEY';

export function keyFromEnvironment(): Buffer | undefined {
  const text = process.env[KEY_VARIABLE];
  return text ? parseUsage(text, parseKey, `${KEY_VARIABLE}: `) : undefined;
}

export function keygen(): void {
  print(generateKey());
}

export async function encryptInput(tenant: string): Promise<void> {
  const id = parseUsage(tenant, parseTenantId);
  const key = keyFromEnvironment();
  if (!key)
    throw new UsageError(
      `set ${KEY_VARIABLE} to the first of secretKeys. "tenant-guard keygen" makes a key.`,
    );
  const [secret] = process.stdin.isTTY ? await askHidden('Value: ') : [await readStandardInput()];
  if (!secret) throw new Error('the value is empty. Give it on standard input.');
  print(encrypt(secret, id, key));
}
