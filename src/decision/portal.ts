import type { LoadedTenant } from '../tenant/load.js';

/** What the decision has to know of a route that the guard answers itself. */
export interface RouteTerms {
  /** A `provider` calls from its own address, which a tenant's rules do not foresee. */
  readonly who: 'anyone' | 'provider';
  /**
   * What becomes of a request that another origin's page caused. It is `expected` where the route
   * has another way to tie it to its browser.
   */
  readonly crossOrigin: 'if-trusted' | 'expected';
}

/** What the decision needs of the pages, which lie in a layer above it. */
export interface Portal {
  /** @param base the path under which the routes lie */
  findRoute(
    tenant: LoadedTenant,
    base: string,
    method: string,
    path: string,
  ): RouteTerms | undefined;
}
