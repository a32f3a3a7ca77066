import { TenantGuardError } from '../base/errors.js';
import { atOnce, isDue, type Steps } from '../base/steps.js';
import { parseHostName } from '../request/host.js';
import { MAX_HOSTS } from '../tenant/hosts.js';
import { Field } from '../validation/field.js';

/** The valid names among a definition's `hosts`. Loading the tenant reports the others. */
export function hostsOf(definition: unknown): string[] {
  return atOnce(readingHostsOf(definition));
}

export function* readingHostsOf(definition: unknown): Steps<string[]> {
  const field = new Field(definition).get('hosts');
  const hosts = new Set<string>();
  if (Array.isArray(field.value) && field.value.length > MAX_HOSTS) return [];
  for (const item of field.eachItem()) {
    const host = item.parse(parseHostName);
    if (host !== undefined) hosts.add(host);
    field.findings.length = 0;
    yield;
  }
  return [...hosts];
}

/** Which tenant claims which host. */
export class HostIndex {
  private readonly claimants = new Map<string, readonly string[]>();
  private readonly claims = new Map<string, readonly string[]>();

  set(id: string, hosts: readonly string[]): void {
    atOnce(this.setting(id, hosts));
  }

  /** Between its steps, a host that the tenant keeps stays its own. Gives whether any changed. */
  *setting(id: string, hosts: readonly string[]): Steps<boolean> {
    const kept = new Set<string>();
    let changed = false;
    for (const host of hosts) {
      const ids = this.claimants.get(host) ?? [];
      if (!ids.includes(id)) {
        this.claimants.set(host, ids.concat(id));
        changed = true;
      }
      kept.add(host);
      if (isDue()) yield;
    }
    for (const host of this.claims.get(id) ?? []) {
      if (isDue()) yield;
      if (kept.has(host)) continue;
      const others = this.claimants.get(host)?.filter((each) => each !== id) ?? [];
      if (others.length > 0) this.claimants.set(host, others);
      else this.claimants.delete(host);
      changed = true;
    }
    if (hosts.length > 0) this.claims.set(id, hosts);
    else this.claims.delete(id);
    return changed;
  }

  *findingUnder(names: readonly string[]): Steps<string[]> {
    const endings = names.map((name) => `.${name}`);
    const found: string[] = [];
    for (const host of this.claimants.keys()) {
      if (endings.some((ending) => host.endsWith(ending))) found.push(host);
      if (isDue()) yield;
    }
    return found;
  }

  isClaimed(host: string, id: string): boolean {
    return this.claimants.get(host)?.includes(id) ?? false;
  }

  /** A contested host goes to nobody: either choice could hand one tenant's visitors to another. */
  find(host: string): string | undefined {
    const ids = [...(this.claimants.get(host) ?? [])];
    if (ids.length <= 1) return ids[0];
    const message = `the host ${host} is claimed by ${ids.sort().join(' and ')}. Remove it from all but one.`;
    throw new TenantGuardError('ERR_DEFINITION', message);
  }
}
