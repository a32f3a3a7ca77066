import { encrypt } from '../accounts/secrets.js';
import { TenantGuardError } from '../base/errors.js';
import type { Runtime } from '../decision/runtime.js';
import { Field } from '../validation/field.js';
import { tenantArgument } from './arguments.js';

export function encryptFor(runtime: Runtime, tenant: unknown, text: unknown): string {
  const id = tenantArgument(tenant, 'guard.encrypt');
  const plain = new Field(text);
  plain.text();
  plain.throwFindings('ERR_OPTION', 'guard.encrypt');
  const [key] = runtime.options.environment.secretKeys;
  if (key) return encrypt(text as string, id, key);
  throw new TenantGuardError(
    'ERR_OPTION',
    'guard.encrypt: there is no key. Give one in secretKeys: "tenant-guard keygen" makes it.',
  );
}
