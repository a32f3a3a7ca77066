import type { IncomingMessage } from 'node:http';
import { after, type Eventually } from '../../base/promises.js';
import type { Runtime } from '../../decision/runtime.js';
import { readOrigin } from '../../request/origin.js';
import type { LoadedTenant } from '../../tenant/load.js';

/** A password or one of our API tokens, whatever the tenant. */
const ALWAYS_OURS = /^basic|(?:^|[\s,:="'])tg_/i;
const BEARER_STRATEGIES = ['jwt', 'token'];

/**
 * The request's Authorization header, if it is meant for the back end.
 * @param tenant nothing on an ignored path, where the decision has not looked for one
 */
export function authorizationToPass(
  runtime: Runtime,
  req: IncomingMessage,
  tenant: LoadedTenant | undefined,
): Eventually<string | undefined> {
  const { authorization } = req.headers;
  if (!authorization || ALWAYS_OURS.test(authorization)) return undefined;
  return after(tenant ?? tenantOf(runtime, req), (found) =>
    found && !mayRead(runtime, found, authorization) ? authorization : undefined,
  );
}

async function tenantOf(
  { options, tenants }: Runtime,
  req: IncomingMessage,
): Promise<LoadedTenant | undefined> {
  const origin = readOrigin(req, '/', options.trustedProxies);
  // The cache reports a tenant that cannot be loaded.
  return Promise.resolve(origin && tenants.at(origin.host)).catch(() => undefined);
}

function mayRead({ options }: Runtime, tenant: LoadedTenant, authorization: string): boolean {
  const scheme = schemeOf(authorization);
  return tenant.strategies.some((name) => {
    const own = options.environment.strategies.get(name);
    if (!own) return BEARER_STRATEGIES.includes(name) && scheme === 'bearer';
    // Without a challenge, an app's strategy does not say which scheme it reads.
    return !own.interactive && (own.challenge === undefined || schemeOf(own.challenge) === scheme);
  });
}

function schemeOf(header: string): string {
  return header.split(/\s/, 1)[0]!.toLowerCase();
}
