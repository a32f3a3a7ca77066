import type { RedirectFlow } from '../authentication/redirect/redirect-flow.js';
import type { RouteTerms } from '../decision/portal.js';
import type { Fields, Form, Values } from './body.js';
import type { Answer, Exchange } from './exchange.js';

/** A row of the table of routes. No key is optional, so a new route has to state each. */
interface Row<Input> extends RouteTerms {
  readonly methods: readonly string[];
  /** Under `signIn.path`. */
  readonly path: string;
  serve(this: void, exchange: Exchange, fields: Input): Promise<Answer>;
}

export interface Route extends Row<never> {
  /** From the query, or from the body of a POST. `as-sent` is for another party's protocol. */
  readonly fields: Form | 'as-sent';
}

/** A route that each of a tenant's redirecting strategies has, with a `path` under its name. */
export interface FlowRoute extends Omit<Route, 'serve'> {
  serve(this: void, exchange: Exchange, fields: Fields, flow: RedirectFlow): Promise<Answer>;
}

export const READ = ['GET', 'HEAD'];
export const POST = ['POST'];

/** Holds a handler to the fields that its row states. */
export function route<const F extends Form>(row: Row<Values<F>> & { readonly fields: F }): Route {
  return row;
}
