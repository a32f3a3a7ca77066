import type { Announcer, Members } from '../accounts/members.js';
import { ListedUsers } from '../accounts/users.js';
import { createLogins, type Facilities, type Logins } from '../authentication/logins.js';
import { inSlices } from '../base/steps.js';
import type { Tenant } from '../base/tenant.js';
import type { CompiledTenant, Environment } from './compile.js';
import type { TenantStore } from './definition.js';
import type { Stored } from './inspect.js';
import { membersOf, whyNoMembers } from './members.js';
import { comparingUsers } from './relist.js';
import type { Source } from './source.js';
import { versionOf, type Version } from './version.js';

/** One version of a tenant, ready to serve. */
export interface LoadedTenant extends Logins, Omit<CompiledTenant, 'enabled' | 'realm'> {
  /** What handlers and expressions see. */
  readonly view: Tenant;
  /** The one writer of its users' records, where the store can hold credentials. */
  readonly members: Members | undefined;
  /** Where it cannot: why, and what to do. */
  readonly whyNoMembers: string | undefined;
  /** These two move on with a change to listed users alone. */
  source: Source | undefined;
  version: Version;
}

export interface LoadContext {
  readonly store: TenantStore;
  readonly environment: Environment;
  readonly defences: Facilities;
  readonly announcer: Announcer;
  /** Hears how many seconds each load took. */
  readonly onDuration?: ((seconds: number) => void) | undefined;
}

/** Whether the previous tenant may go on, with what it remembers, if no more than this differs. */
export type MayKeep = (change: 'nothing' | 'users') => boolean;

/** Gives nothing for a disabled tenant, and rejects for a broken one. */
export async function loadTenant(
  id: string,
  stored: Stored,
  previous: LoadedTenant | undefined,
  { store, environment, defences, announcer }: LoadContext,
  mayKeep: MayKeep = () => false,
): Promise<LoadedTenant | undefined> {
  const version = await versionOf(id, stored, previous?.version, environment);
  if (!version) return undefined;
  const { tenant, source } = version;
  if (version === previous?.version && isSelfContained(previous, environment) && mayKeep('nothing'))
    return previous;
  if (
    previous?.users instanceof ListedUsers &&
    tenant.users instanceof ListedUsers &&
    mayKeep('users')
  ) {
    const changed = await inSlices(comparingUsers(previous.version, version));
    if (changed && mayKeep('users') && previous.source?.isApache === source?.isApache) {
      previous.users.becomes(tenant.users, changed);
      return Object.assign(previous, { source, version });
    }
  }
  const logins = createLogins(tenant, environment.strategies, defences, previous?.memory);
  const { realm, settings, rules, hosts, strategies, users, roles, secrets, ways } = tenant;
  // A spread would give each tenant a hidden class of its own. What every request reads comes first.
  return {
    view: Object.freeze({ id, realm, settings }),
    rules,
    browser: logins.browser,
    login: logins.login,
    passwords: logins.passwords,
    memory: logins.memory,
    id,
    hosts,
    strategies,
    users,
    roles,
    settings,
    secrets,
    ways,
    look: tenant.look,
    people: tenant.people,
    members: membersOf(store, version, announcer, environment.report),
    whyNoMembers: whyNoMembers(environment.isManaged, version),
    source,
    version,
  };
}

/** Whether all that its logins remember follows from its definition, and not from a store, a provider or the app. */
function isSelfContained(tenant: LoadedTenant, { strategies }: Environment): boolean {
  const asksTheApp = tenant.strategies.some((name) => strategies.has(name));
  return tenant.users instanceof ListedUsers && !tenant.memory.providers && !asksTheApp;
}
