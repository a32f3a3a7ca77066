import type { Options } from '../decision/options/read-options.js';
import type { Portal, RouteRequest } from '../decision/portal.js';
import type { Runtime } from '../decision/runtime.js';
import { noteArrival } from './account/arrivals.js';
import { ACCOUNT_ROUTES, CHANGE_PASSWORD } from './account/routes.js';
import { FACTOR_ROUTES } from './factors/routes.js';
import { PASSKEY_ROUTES } from './passkeys/routes.js';
import { PEOPLE_ROUTES } from './people/routes.js';
import type { Route } from './route.js';
import { FLOW_ROUTES, SIGN_IN_ROUTES } from './sign-in/routes.js';
import { checkTexts } from './texts/index.js';
import { TOKEN_ROUTES } from './tokens/routes.js';

const ROUTES = [
  ...SIGN_IN_ROUTES,
  ...ACCOUNT_ROUTES,
  ...FACTOR_ROUTES,
  ...PEOPLE_ROUTES,
  ...TOKEN_ROUTES,
  ...PASSKEY_ROUTES,
];

export const PORTAL: Portal<Runtime> = { findRoute, noteArrival, checkTexts };

/** Only the exact spelling is a route. Any other, and any other method, goes by the tenant's rules. */
export function findRoute(
  options: Options,
  { ctx, origin, tenant, method, rawPath: fullPath }: RouteRequest,
): Route | undefined {
  const [{ browser, ways }, base] = [tenant!, options.signIn.path];
  if (!browser) return undefined;
  const fits = (row: Route): boolean =>
    row.methods.includes(method) && row.offered(options, tenant!);
  if (fullPath === CHANGE_PASSWORD.path && fits(CHANGE_PASSWORD)) return CHANGE_PASSWORD;
  if (!fullPath.startsWith(base) || fullPath[base.length] !== '/') return undefined;
  const path = fullPath.slice(base.length);
  const fixed = ROUTES.find((row) => row.path === path && fits(row));
  // Without accounts the second step's path is the app's or a strategy's, except for someone half way in.
  const isApps =
    fixed?.who === 'verifying' && !ways.account && !browser.session.looksHalfWay(ctx, origin!);
  if (fixed && !isApps) return fixed;
  for (const flow of browser.redirects) {
    const row = FLOW_ROUTES.find(
      (each) => `/${flow.name}${each.path}` === path && each.methods.includes(method),
    );
    if (row && (row.who !== 'provider' || flow.readLogout))
      return { ...row, serve: (exchange, fields) => row.serve(exchange, fields, flow) };
  }
  return undefined;
}
