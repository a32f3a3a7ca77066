import { TenantGuardError } from '../../base/errors.js';
import type { Options } from '../../decision/options/read-options.js';
import { subdomainOf } from '../../request/host.js';
import type { Origin } from '../../request/origin.js';
import type { Site } from '../site.js';

const LOCAL = /(?:^|\.)localhost$/;

/** A site, and the request that it is met in, if there is one. */
export type LinkSite = Site & {
  readonly origin?: Origin;
  readonly base?: string;
  /** In place of the option, for the command. */
  readonly linkBase?: Options['linkBase'];
};

/**
 * Where a tenant's routes lie, for a link in a mail. The host never comes from a request, or a forged
 * one would send the token elsewhere.
 */
export function routesUrlOf({
  runtime,
  tenant,
  origin,
  base,
  linkBase = runtime.options.linkBase,
}: LinkSite): string {
  const { domains, signIn } = runtime.options;
  const own = linkBase && checkedBase(linkBase(withIdAsText(tenant.view)), tenant.id);
  // Whoever owns a custom host could capture a password that opens other tenants too.
  if (own && (!tenant.members?.shared || subdomainOf(own.hostname, domains) === tenant.id))
    return own.href.replace(/\/$/, '') + signIn.path;
  const host = `${tenant.id}.${domains[0]!}`;
  const path = base ?? signIn.path;
  if (!origin || !LOCAL.test(host) || !LOCAL.test(origin.host)) return `https://${host}${path}`;
  return `http${origin.secure ? 's' : ''}://${host}${/:\d+$/.exec(origin.authority)?.[0] ?? ''}${path}`;
}

/** So that `https://${tenant}.foo.com` gives the id, and not "[object Object]". */
function withIdAsText<T extends { id: string }>(tenant: T): T {
  return { ...tenant, toString: () => tenant.id };
}

export function isLinkBase(given: unknown): given is string {
  return typeof given === 'string' && /^https?:\/\/[^?#@\s]+$/i.test(given) && URL.canParse(given);
}

function checkedBase(given: unknown, id: string): URL {
  if (isLinkBase(given)) return new URL(given);
  const message = `tenant ${id}: linkBase has to give a URL with no query, such as https://${id}.example.com.`;
  throw new TenantGuardError('ERR_OPTION', message);
}
