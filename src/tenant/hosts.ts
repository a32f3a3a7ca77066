import type { Steps } from '../base/steps.js';
import { parseHostName } from '../request/host.js';
import type { Field } from '../validation/field.js';

export const MAX_HOSTS = 300_000;

export function* readingHosts(field: Field): Steps<string[]> {
  if (!Array.isArray(field.value) || field.value.length <= MAX_HOSTS)
    return yield* field.parsingEach(parseHostName);
  field.fail(`there are more than ${MAX_HOSTS} hosts. Divide them among tenants.`, { onKey: true });
  return [];
}

/** The tenant id whose subdomain a host is, or lies under. */
export function idAbove(host: string, domains: readonly string[]): string | undefined {
  const labels = host.split('.');
  const base = labels.findIndex((_, at) => domains.includes(labels.slice(at).join('.')));
  return base > 0 ? labels[base - 1] : undefined;
}

export function trespassOf(host: string, owner: string): string {
  return `${host} lies under the subdomain of tenant ${owner}. Choose another host.`;
}
