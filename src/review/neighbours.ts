import { TenantGuardError, wrapError } from '../base/errors.js';
import { inTime } from '../base/promises.js';
import { isDue, nextTurn } from '../base/steps.js';
import type { Options } from '../decision/options/read-options.js';
import { isTenantId, subdomainOf } from '../request/host.js';
import type { CompiledTenant } from '../tenant/compile.js';
import type { TenantStore } from '../tenant/definition.js';
import { idAbove } from '../tenant/hosts.js';
import { inspect, readStored } from '../tenant/inspect.js';
import { Field } from '../validation/field.js';
import { Neighbours } from './analysis/check.js';
import { ANOTHER } from './analysis/checks/hosts.js';
import { listTenants } from './proofs/tenants.js';

/** What the store's other tenants lay claim to, as far as it can clash with this one. */
export async function neighboursOf(
  tenant: CompiledTenant | undefined,
  { store, domains, environment }: Options,
): Promise<Neighbours> {
  const ids = new Set<string>();
  const neighbours = new Neighbours(ids, domains);
  if (!tenant) return neighbours;
  const isOther = (id: string | undefined): id is string =>
    id !== undefined && id !== tenant.id && isTenantId(id);
  const read = async (id: string): Promise<unknown> => {
    if (isDue()) await nextTurn();
    return (
      await readStored(
        id,
        inTime(() => store.getTenant(id)),
      )
    )?.definition;
  };

  const [owners, hosts] = [new Set<string | undefined>(), [] as string[]];
  for (const host of tenant.hosts) {
    if (isDue()) await nextTurn();
    if (subdomainOf(host, domains) === undefined) owners.add(idAbove(host, domains));
    if (await isClaimedByAnother(store, host, tenant.id)) hosts.push(host);
  }
  for (const id of owners) if (isOther(id) && (await read(id))) ids.add(id);
  await neighbours.add(ANOTHER, { definition: { hosts }, tenant: undefined });

  const hasProvider = tenant.ways.oidc ?? tenant.ways.jwt;
  for (const id of hasProvider && store.listTenantIds ? await listTenants(store) : []) {
    const field = new Field(isOther(id) ? await read(id) : undefined);
    const [strategies, oidc, jwt] = ['strategies', 'oidc', 'jwt'].map(
      (key) => field.get(key).value,
    );
    if (!oidc && !jwt) continue;
    const other = await inspect(id, { rules: [], strategies, oidc, jwt }, undefined, environment);
    await neighbours.add(ANOTHER, {
      ...other,
      tenant: other.tenant && { ...other.tenant, id: ANOTHER },
    });
  }
  return neighbours;
}

async function isClaimedByAnother(store: TenantStore, host: string, id: string): Promise<boolean> {
  try {
    return ((await inTime(() => store.findTenantId?.(host)))?.toLowerCase() ?? id) !== id;
  } catch (error) {
    // Two tenants list it.
    if (error instanceof TenantGuardError && error.code === 'ERR_DEFINITION') return true;
    throw wrapError('ERR_STORE', `host ${host}: findTenantId failed`, error);
  }
}
