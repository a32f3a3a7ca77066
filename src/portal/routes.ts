import type { Portal } from '../decision/portal.js';
import type { LoadedTenant } from '../tenant/load.js';
import type { Route } from './route.js';
import { FLOW_ROUTES, SIGN_IN_ROUTES } from './sign-in/routes.js';

export const PORTAL: Portal = { findRoute };

/** Only the exact spelling is a route. Any other, and any other method, goes by the tenant's rules. */
export function findRoute(
  { browser }: LoadedTenant,
  base: string,
  method: string,
  fullPath: string,
): Route | undefined {
  if (!browser || !fullPath.startsWith(base) || fullPath[base.length] !== '/') return undefined;
  const path = fullPath.slice(base.length);
  const fixed = SIGN_IN_ROUTES.find((row) => row.path === path && row.methods.includes(method));
  if (fixed) return fixed;
  for (const flow of browser.redirects) {
    const row = FLOW_ROUTES.find(
      (each) => `/${flow.name}${each.path}` === path && each.methods.includes(method),
    );
    if (row && (row.who !== 'provider' || flow.readLogout))
      return { ...row, serve: (exchange, fields) => row.serve(exchange, fields, flow) };
  }
  return undefined;
}
