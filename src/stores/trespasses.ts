import { isDue, type Steps } from '../base/steps.js';
import { idAbove } from '../tenant/hosts.js';
import { readingHostsOf } from './host-index.js';
import { refusal, type StoredDefinition } from './validate.js';
import type { StoredTenant, Writer } from './writer.js';

/**
 * The hosts that a write adds under the subdomain of another id, by that id. One that the tenant has
 * already must not stop a write, which may be the one that disables it.
 */
export function* findingTrespasses(
  id: string,
  stored: StoredTenant | undefined,
  definition: StoredDefinition,
  domains: readonly string[],
): Steps<Map<string, string>> {
  const found = new Map<string, string>();
  let old: Set<string> | undefined;
  for (const host of yield* readingHostsOf(definition)) {
    if (isDue()) yield;
    const owner = idAbove(host, domains);
    if (owner === undefined || owner === id) continue;
    old ??= new Set(yield* readingHostsOf(unlessBroken(stored)));
    if (!old.has(host)) found.set(owner, host);
  }
  return found;
}

/** A new tenant would share its subdomain, and the cookies for it, with whoever lists a host there. */
export async function refuseOccupied(
  id: string,
  domains: readonly string[],
  writer: Writer,
): Promise<void> {
  const hosts = await writer.findHostsUnder(domains.map((domain) => `${id}.${domain}`));
  const host = hosts.find((each) => idAbove(each, domains) === id);
  if (host !== undefined)
    throw refusal(
      id,
      [],
      `another tenant lists ${host}, which lies under this id's subdomain. Choose another id, or remove that host.`,
    );
}

function unlessBroken(stored: StoredTenant | undefined): StoredDefinition | undefined {
  try {
    return stored?.definition();
  } catch {
    return undefined;
  }
}
