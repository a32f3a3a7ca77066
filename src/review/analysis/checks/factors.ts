import { readCredentials } from '../../../accounts/credentials.js';
import { SECRET_PREFIX } from '../../../accounts/secrets.js';
import { openKey } from '../../../authentication/factors/totp.js';
import { isDue, type Steps } from '../../../base/steps.js';
import type { CompiledTenant } from '../../../tenant/compile.js';
import type { Finding } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';
import { MAX_WARNINGS } from './limit.js';

const ADVICE = 'Give the guard secretKeys, or set TENANT_GUARD_KEY, and run "tenant-guard rekey".';

/** Whoever reads the key of an authenticator app can make its codes. */
export function* findingOpenKeys(
  { id, ways, users }: CompiledTenant,
  secretKeys: readonly Buffer[],
  isWithoutApp = false,
): Steps<Finding[]> {
  const findings: Finding[] = [];
  const hasKeys = secretKeys.length > 0;
  let isAnyEnrolled = false;
  for (const { username, credentials, damage } of users.listed?.values() ?? []) {
    if (isDue()) yield;
    const key = damage ? undefined : readCredentials(credentials, id).factors?.totp?.key;
    if (typeof key !== 'string' || findings.length > MAX_WARNINGS) continue;
    isAnyEnrolled = true;
    const fault = !key.startsWith(SECRET_PREFIX)
      ? `is not encrypted. ${ADVICE}`
      : (hasKeys || !isWithoutApp) &&
        !openKey(key, id, secretKeys) &&
        'fits none of secretKeys. Restore that key, or run "tenant-guard user reset-factors".';
    if (!fault) continue;
    const message = `the key for the codes of ${quote(username)} ${fault}`;
    findings.push({ severity: 'warning', message, path: ['users', username, 'credentials'] });
  }
  const { account } = ways;
  // A plain `account: true`, as init writes it, draws its warning with the first key.
  const expectsKeys =
    account &&
    account.secondFactor !== 'off' &&
    (account.secondFactor === 'required' || (!users.listed && !account.isPlain));
  if (!hasKeys && !isAnyEnrolled && expectsKeys) {
    const message = `without secretKeys, the keys for users' codes are stored unencrypted. ${ADVICE}`;
    findings.push({ severity: 'warning', message, path: ['account'] });
  }
  return findings;
}
