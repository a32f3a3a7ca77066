import type { Account } from '../../accounts/account.js';
import { TenantGuardError } from '../../base/errors.js';
import { nextTurn } from '../../base/steps.js';
import type { Options } from '../../decision/options/read-options.js';
import { parseTenantId } from '../../request/host.js';
import type { BackEnd } from '../../rules/back-end-readings.js';
import type { TenantDefinition } from '../../tenant/definition.js';
import { inspect } from '../../tenant/inspect.js';
import { Field, isPlainObject } from '../../validation/field.js';
import { findChanges, type Change } from '../analysis/access/changes.js';
import { gatewayDoubts, hintsAtGateway } from './gateway.js';
import { loaded, missingVersion, ownHosts, sideOf } from './sides.js';
import { storedVersion, withLikelyDomains, type SoundDefinition } from './sides.js';
import { forEachTenant, listTenants } from './tenants.js';

/** Compares what the store has with what `putTenant` would make of this definition. */
export async function compareProposal(
  options: Options,
  id: string,
  given: TenantDefinition,
): Promise<Change[]> {
  const field = new Field(id);
  field.parse(parseTenantId);
  field.throwFindings('ERR_OPTION', 'guard.compare');
  const before = (await storedVersion(options, id)) ?? (await missingVersion(options, id));
  const { users } = before.definition as TenantDefinition;
  const keepsUsers = isPlainObject(given) && given.users === undefined;
  const definition = keepsUsers ? { ...given, users } : given;
  const after = loaded(id, await inspect(id, definition, undefined, options.environment));

  // A host that is claimed today and leads elsewhere will go on doing so.
  const hosts = await ownHosts(options, before);
  const lost = new Set(before.tenant.enabled ? before.tenant.hosts : []);
  for (const host of hosts) lost.delete(host);
  const claimed = options.store.findTenantId
    ? after.tenant.hosts.filter((host) => !lost.has(host))
    : [];
  // The result may be shown to the tenant, so it names none of the server's files.
  let old = sideOf(options, { ...before, source: undefined }, hosts);
  const proposed = sideOf(options, after, claimed);
  const isListed = [before, after].every(({ tenant }) => tenant.users.listed);
  if (isListed || keepsUsers || given.users === users)
    return findChanges([old, proposed], options.paths);

  const { listed } = after.tenant.users;
  if (listed) old = { ...old, accounts: await lookUp(before, listed.keys()) };
  const changes = await findChanges([old, proposed], options.paths);
  if (listed && !proposed.entrance.takesStrangers) return changes;
  const message = 'the users are replaced, and a CredentialStore cannot list its own';
  return [...changes, { tenant: id, kind: 'unknown', message, users: [] }];
}

async function lookUp(
  { tenant }: SoundDefinition,
  names: Iterable<string>,
): Promise<Map<string, Account>> {
  const accounts = new Map<string, Account>();
  for (const name of names) {
    const account = await tenant.users.find(name);
    if (account) accounts.set(name, account);
    await nextTurn();
  }
  return accounts;
}

/**
 * Compares every tenant of two stores, under options that are otherwise the same.
 * @param backEnd set for the gateway. Without it, `doubted` names tenants for which it could matter.
 */
export async function compareStores(
  both: readonly [Options, Options],
  knowsDomains: boolean,
  backEnd?: BackEnd,
): Promise<{ tenants: number; changes: Change[]; doubted: string[] }> {
  const [old, now] = await Promise.all([listTenants(both[0].store), listTenants(both[1].store)]);
  // A mistyped folder must not pass for an edit by which everyone loses.
  if (now.length === 0)
    throw new TenantGuardError(
      'ERR_STORE',
      'the new folder has no tenants. Each is a folder with a tenant.yaml.',
    );
  const ids = [...new Set([...old, ...now])].sort();
  const load = (id: string): Promise<SoundDefinition>[] =>
    both.map(async (options) => (await storedVersion(options, id)) ?? missingVersion(options, id));
  const doubted: string[] = [];
  const changes = await forEachTenant(ids, load, async (versions) => {
    const options = knowsDomains ? both[0] : withLikelyDomains(both[0], versions);
    const compared = await Promise.all(
      versions.map(async (version, at) => ({ version, hosts: await ownHosts(both[at]!, version) })),
    );
    const [before, after] = compared.map(({ version, hosts }) => sideOf(options, version, hosts));
    const found = await findChanges([before!, after!], options.paths);
    if (backEnd) return [...found, ...(await gatewayDoubts(options, compared, backEnd, found))];
    if (found.every(({ kind }) => kind === 'loses') && compared.some(hintsAtGateway)) {
      const [doubt] = await gatewayDoubts(options, compared, 'unknown', found);
      if (doubt) doubted.push(doubt.tenant);
    }
    return found;
  });
  return { tenants: ids.length, changes, doubted };
}
