import { isCredentialStore } from '../accounts/users.js';
import { TenantGuardError } from '../base/errors.js';
import { inSlices } from '../base/steps.js';
import { parseTenantId } from '../request/host.js';
import type { TenantDefinition } from '../tenant/definition.js';
import { isPlainObject } from '../validation/field.js';
import { parseArgument } from './arguments.js';
import { HostIndex, hostsOf } from './host-index.js';
import { Listeners } from './listeners.js';
import { changingUser, findingUser, isCaseless, pagingUsers } from './user-records.js';
import { hostTaken, refusal } from './validate.js';
import type { BuiltInStore, Writes } from './writable.js';
import type { StoredTenant, UserRecords, Writer } from './writer.js';
import { writesOf } from './writes.js';

export interface MemoryStore extends BuiltInStore {
  /** Adds or replaces a tenant, unchecked and uncopied, with effect on the next request. */
  set(id: string, definition: TenantDefinition): void;
  /** Whether there was such a tenant. */
  delete(id: string): boolean;
}

/**
 * Holds tenants in the process.
 * @example memoryStore({ jim: { rules: [{ path: '/**', access: 'isAuthenticated()' }], users } })
 */
export function memoryStore(initial: Record<string, TenantDefinition> = {}): Writes & MemoryStore {
  if (!isPlainObject(initial)) {
    throw new TenantGuardError(
      'ERR_OPTION',
      'memoryStore takes a plain object of definitions by tenant id',
    );
  }
  const definitions = new Map<string, TenantDefinition>();
  const hosts = new HostIndex();
  const listeners = new Listeners();
  const store: Writes & MemoryStore = {
    getTenant: (id) => definitions.get(id),
    findTenantId: (host) => hosts.find(host),
    listTenantIds: () => [...definitions.keys()],
    watch: listeners.watch,
    ...writesOf(memoryWriter(definitions, hosts), listeners, () => definitions.keys()),
    set(id, definition) {
      definitions.set(parseArgument(id, parseTenantId), definition);
      hosts.set(id, hostsOf(definition));
      listeners.changed(id);
    },
    delete(id) {
      if (!definitions.delete(id)) return false;
      hosts.set(id, []);
      listeners.changed(id);
      return true;
    },
  };
  for (const [id, definition] of Object.entries(initial)) store.set(id, definition);
  return store;
}

/** It replaces definitions and never edits one, since those from `set` are the caller's own. */
function memoryWriter(definitions: Map<string, TenantDefinition>, hosts: HostIndex): Writer {
  function isAnothers(host: string, id: string): boolean {
    try {
      return (hosts.find(host) ?? id) !== id;
    } catch {
      // Several tenants claim it.
      return true;
    }
  }

  function usersOf(id: string, definition: TenantDefinition | undefined): UserRecords {
    const users = definition?.users ?? {};
    if (!isCredentialStore(users)) return users;
    throw refusal(id, ['users'], 'the users are in a CredentialStore. Change them there.');
  }

  function storedTenant(definition: TenantDefinition): StoredTenant {
    const { users = {}, ...own } = definition;
    return {
      isCaseless: isCaseless(definition),
      definition: () => own,
      users: () => Promise.resolve(isCredentialStore(users) ? {} : (users ?? {})),
    };
  }

  // `set` and `delete` do not wait their turn, so a change that one has overtaken starts again.
  const writer: Writer = {
    async changeTenant(id, change) {
      const before = definitions.get(id);
      const definition = await change(before && storedTenant(before));
      if (definitions.get(id) !== before) return writer.changeTenant(id, change);
      if (!definition) return;
      const claimed = hostsOf(definition);
      const taken = claimed.find((host) => isAnothers(host, id));
      if (taken) throw hostTaken(id, taken);
      definitions.set(id, { ...definition, users: definition.users ?? before?.users ?? {} });
      hosts.set(id, claimed);
    },
    async changeUser(id, name, change) {
      const before = definitions.get(id);
      if (!before) return;
      const changing = changingUser(id, usersOf(id, before), name, isCaseless(before), change);
      const changed = await inSlices(changing);
      if (definitions.get(id) !== before) return writer.changeUser(id, name, change);
      if (changed) definitions.set(id, { ...before, users: changed.users });
    },
    deleteTenant(id) {
      hosts.set(id, []);
      return Promise.resolve(definitions.delete(id));
    },
    findHostsUnder: (names) => inSlices(hosts.findingUnder(names)),
    async getUser(id, name) {
      const definition = definitions.get(id);
      const users = usersOf(id, definition);
      return (await inSlices(findingUser(id, users, name, isCaseless(definition)))).record;
    },
    listUsers: async (id, query) => inSlices(pagingUsers(usersOf(id, definitions.get(id)), query)),
  };
  return writer;
}
