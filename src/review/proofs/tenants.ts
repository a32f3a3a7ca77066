import { TenantGuardError, wrapError } from '../../base/errors.js';
import type { TenantStore } from '../../tenant/definition.js';
import type { SoundDefinition } from './sides.js';

const LOADS_AT_ONCE = 16;

export async function listTenants(store: TenantStore): Promise<string[]> {
  if (!store.listTenantIds)
    throw new TenantGuardError(
      'ERR_STORE',
      'the store cannot list its tenants. Give it a listTenantIds method.',
    );
  const ids = new Set<string>();
  try {
    for await (const id of await store.listTenantIds()) ids.add(String(id));
  } catch (error) {
    throw wrapError('ERR_STORE', 'listTenantIds failed', error);
  }
  return [...ids].sort();
}

/** Loads a few tenants at a time, and works on one. If any does not load, it rejects with the findings of all. */
export async function forEachTenant<T>(
  ids: readonly string[],
  load: (id: string) => Promise<SoundDefinition>[],
  work: (versions: SoundDefinition[]) => Promise<T[]>,
): Promise<T[]> {
  const results: T[][] = [];
  const errors = new Set<string>();
  for (let start = 0; start < ids.length; start += LOADS_AT_ONCE) {
    const batch = ids.slice(start, start + LOADS_AT_ONCE).map((id) => Promise.allSettled(load(id)));
    for (const outcomes of await Promise.all(batch)) {
      const versions = outcomes.flatMap((outcome) => {
        if (outcome.status === 'fulfilled') return outcome.value;
        const error: unknown = outcome.reason;
        if (!(error instanceof TenantGuardError) || error.code !== 'ERR_DEFINITION') throw error;
        errors.add(error.message);
        return [];
      });
      if (errors.size === 0) results.push(await work(versions));
    }
  }
  if (errors.size > 0) throw new TenantGuardError('ERR_DEFINITION', [...errors].join('\n'));
  return results.flat();
}
