import type { RedirectFlow } from '../authentication/redirect/redirect-flow.js';
import type { Eventually } from '../base/promises.js';
import type { RouteTerms } from '../decision/portal.js';
import type { Fields, Form, Values } from './body.js';
import type { Caller, Candidate, Owner } from './caller.js';
import type { Answer, Exchange } from './exchange.js';
import type { Manager } from './people/access.js';
import type { Offered } from './site.js';

type Who = RouteTerms['who'];

/** What a handler is given for each value of `who`. */
export interface Callers {
  anyone: undefined;
  provider: undefined;
  session: Caller;
  'own-record': Owner;
  verifying: Candidate;
  enrolling: Candidate;
  manager: Manager;
}

/** A row of the table of routes. No key is optional, so a new route has to state each. */
interface Row extends RouteTerms {
  readonly methods: readonly string[];
  /** Under `signIn.path`. */
  readonly path: string;
  readonly offered: Offered;
  /**
   * Whether the caller must have given all their factors within the last ten minutes. For a provider's user
   * that is a sign-in, and `with-factor` also asks for the second factor that they have here.
   */
  readonly recentProof: boolean | 'with-factor';
  /** From the query, or from the body of a POST. `as-sent` is for another party's protocol. */
  readonly fields: Form | 'as-sent';
}

export interface Route extends Row {
  serve(this: void, exchange: Exchange, fields: never, caller: never): Eventually<Answer>;
}

/** A route that each of a tenant's redirecting strategies has, with a `path` under its name. */
export interface FlowRoute extends Row {
  serve(this: void, exchange: Exchange, fields: Fields, flow: RedirectFlow): Promise<Answer>;
}

export const READ = ['GET', 'HEAD'];
export const POST = ['POST'];

/** Holds a handler to the fields and the caller that its row states. */
export function route<const F extends Form, W extends Who>(
  row: Row & {
    readonly who: W;
    readonly fields: F;
    readonly serve: (
      exchange: Exchange,
      fields: Values<F>,
      caller: NoInfer<Callers[W]>,
    ) => Eventually<Answer>;
  },
): Route {
  return row;
}
