import { domainToASCII } from 'node:url';
import type { Context } from 'koa';
import type { Runtime } from '../../decision/runtime.js';
import { parseHost } from '../../request/host.js';

/** The id of the enabled tenant that has this host. Rejects if the store fails or the tenant is broken. */
export async function tenantAt({ tenants }: Runtime, text: unknown): Promise<string | undefined> {
  if (typeof text !== 'string' || /[/\\?#%\s]/.test(text)) return undefined;
  const host = parseHost(text.replace(/^[^:]*/, (name) => domainToASCII(name)));
  return host === undefined ? undefined : (await tenants.at(host))?.id;
}

/** Tells Caddy whether it may get a certificate for a host. */
export async function answerKnownHost(runtime: Runtime, ctx: Context): Promise<void> {
  ctx.set('Cache-Control', 'no-store');
  ctx.status = await tenantAt(runtime, ctx.query.domain).then(
    (id) => (id === undefined ? 404 : 200),
    () => 503,
  );
}
