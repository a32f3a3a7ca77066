import { parse as parseDomain } from 'tldts';
import type { Steps } from '../../../base/steps.js';
import { parseHostName, subdomainOf } from '../../../request/host.js';
import { idAbove, MAX_HOSTS, trespassOf } from '../../../tenant/hosts.js';
import { Field } from '../../../validation/field.js';
import type { Finding } from '../../../validation/findings.js';

/** Stands for the other tenants where findings may be shown to a tenant. */
export const ANOTHER = '';

export function describeTenant(id: string): string {
  return id === ANOTHER ? 'another tenant' : `tenant ${id}`;
}

/** Compares the `hosts` of tenants with each other and with their subdomains. */
export class HostClaims {
  private readonly claimants = new Map<string, string>();

  /** @param domains nothing if the base domains are not known */
  constructor(
    private readonly ids: ReadonlySet<string>,
    private readonly domains: readonly string[] | undefined,
  ) {}

  *adding(id: string, definition: unknown): Steps<Finding[]> {
    const field = new Field(definition).get('hosts');
    // Loading refuses such a list.
    if (Array.isArray(field.value) && field.value.length > MAX_HOSTS) return [];
    const findings: Finding[] = [];
    for (const item of field.eachItem()) {
      yield;
      const host = item.parse(parseHostName);
      const message = host && (this.claim(id, host) ?? this.trespass(id, host));
      if (message) findings.push({ severity: 'warning', message, path: item.path });
    }
    return findings;
  }

  private claim(id: string, host: string): string | undefined {
    const first = this.claimants.get(host) ?? id;
    this.claimants.set(host, first);
    return first === id
      ? undefined
      : `${describeTenant(first)} claims ${host} too, so neither gets it. Remove it from one.`;
  }

  private trespass(id: string, host: string): string | undefined {
    if (!this.domains) return this.likelyTrespass(id, host);
    const owner = idAbove(host, this.domains);
    if (owner === undefined || owner === id) return undefined;
    if (subdomainOf(host, this.domains) !== undefined)
      return `${host} is the subdomain of the tenant id ${owner}, and never reaches ${id}. Remove it.`;
    return this.ids.has(owner) ? trespassOf(host, owner) : undefined;
  }

  private likelyTrespass(id: string, host: string): string | undefined {
    const labels = host.split('.');
    for (const [index, label] of labels.entries()) {
      if (label === id || !this.ids.has(label)) continue;
      const parent = labels.slice(index + 1).join('.');
      if (parent === 'localhost' || parseDomain(parent).domain)
        return `${label}.${parent} is the subdomain of tenant ${label}, if ${parent} is a base domain. Remove the host, or pass --domain.`;
    }
    return undefined;
  }
}
