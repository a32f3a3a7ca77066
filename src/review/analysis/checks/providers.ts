import type { ProviderSettings } from '../../../authentication/provider/settings.js';
import { isDue, type Steps } from '../../../base/steps.js';
import type { CompiledTenant } from '../../../tenant/compile.js';
import type { Finding } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';

/** Claims that hold an opaque id, as opposed to a name that someone would type. */
const OPAQUE = ['sub', 'oid'];

/** Where a provider's users and the stored ones do not meet as their tenant may think. */
export function* findingLinkWarnings({ ways, users }: CompiledTenant): Steps<Finding[]> {
  const providers: [string, ProviderSettings | undefined][] = [
    ['oidc', ways.oidc?.settings],
    ['jwt', ways.jwt],
  ];
  const findings: Finding[] = [];
  for (const [key, settings] of providers) {
    if (settings?.trustEmail && settings.link) {
      const message =
        'with trustEmail and link, whoever can set an address at the provider can sign in as the stored user of that address. Make sure that only administrators can.';
      findings.push({ severity: 'warning', message, path: [key, 'trustEmail'], onKey: true });
    }
    if (!settings || !OPAQUE.includes(settings.username)) continue;
    const address = yield* findingAddress(users.listed?.keys() ?? []);
    if (address === undefined) continue;
    const message =
      `stored users are named by address, as ${quote(address)} is, and this provider's by ${settings.username}. ` +
      `So disabling a stored user bars nobody there${settings.link ? ', and link finds nobody' : ''}. ` +
      `Write username: email, or store users under their ${settings.username}.`;
    findings.push({ severity: 'warning', message, path: [key], onKey: true });
  }
  return findings;
}

function* findingAddress(names: Iterable<string>): Steps<string | undefined> {
  for (const name of names) {
    if (name.includes('@')) return name;
    if (isDue()) yield;
  }
  return undefined;
}
