import { isDeepStrictEqual } from 'node:util';
import { readJwt, readOidc } from '../authentication/provider/settings.js';
import { Field } from '../validation/field.js';
import { refusalOf, type StoredDefinition } from './validate.js';
import type { StoredTenant } from './writer.js';

/** A provider that lets strangers in may stay as 0.2 stored it. No write adds, changes or enables one. */
export function refuseOpenIssuers(
  id: string,
  stored: StoredTenant | undefined,
  definition: StoredDefinition,
): void {
  for (const key of ['oidc', 'jwt'] as const) {
    const field = new Field(definition);
    const now = providerIn(field, key);
    const findings = field.findings.filter(({ tolerated }) => tolerated);
    if (findings.length === 0) continue;
    const old = providerIn(new Field(stored?.definition()), key);
    if (!isDeepStrictEqual(old.settings, now.settings) || (now.isUsed && !old.isUsed))
      throw refusalOf(id, findings);
  }
}

function providerIn(
  definition: Field,
  key: 'oidc' | 'jwt',
): { settings: unknown; isUsed: boolean } {
  const field = definition.get(key);
  return {
    settings: key === 'jwt' ? readJwt(field) : readOidc(field, (_, text) => text),
    isUsed: [definition.get('strategies').value].flat().includes(key),
  };
}
