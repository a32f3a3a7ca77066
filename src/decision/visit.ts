import type { Context } from 'koa';
import type { Outcome } from '../authentication/outcome.js';
import { after, type Eventually } from '../base/promises.js';
import type { Expression } from '../expression/expression.js';
import type { Scope } from '../expression/scope.js';
import type { Origin } from '../request/origin.js';
import type { RequestPath } from '../request/path.js';
import type { BackEnd } from '../rules/back-end-readings.js';
import type { Reading } from '../rules/readings.js';
import { frameOf } from '../rules/rule-set.js';
import type { LoadedTenant } from '../tenant/load.js';
import { PEOPLE_RULE } from '../tenant/people.js';
import { printable } from '../validation/messages.js';
import { STATUS, type DecidingRule, type Decision, type Reason } from './decision.js';
import type { Demand } from './demands.js';
import { adoptOrigin } from './koa-request.js';
import { whatIsMissing, type Condition, type Missing } from './step-up.js';

const NOT_ASKED: Outcome = {};
const NO_DEMANDS: readonly Demand[] = [];
const NO_READINGS: readonly Reading[] = [];

/** Its identity is filled in after the connection has been judged. */
type OpenScope = { -readonly [Key in keyof Scope]: Scope[Key] };

/** What is known of one request so far. The decision fills it in, step by step. */
export class Visit {
  readonly method: string;
  rawPath = '';
  path: RequestPath | undefined;
  /** Whether the path has one reading, and nothing to mend. */
  hasPlainPath = false;
  /** What koa-mount has cut from the path, which links to the sign-in routes need. */
  mountPrefix = '';
  readings = NO_READINGS;
  /** Set in the gateway, where the server that will read the path is not Koa. */
  backEnd: BackEnd | undefined;
  origin: Origin | undefined;
  tenant: LoadedTenant | undefined;
  scope: OpenScope | undefined;
  demands = NO_DEMANDS;
  /** The rule whose expression was asked last. */
  asked: Demand | undefined;
  outcome = NOT_ASKED;
  /** What the session lacks, if it was refused with `login-required`. */
  missing: Missing | undefined;
  /** Whether the decision has started again, on a later version of the tenant. */
  isSecondTry = false;
  /** The refusal that was written, which route guards further out have no need to judge. */
  refusal: { readonly body: unknown } | undefined;
  /** Why the tenant could not be loaded, or what a hook threw. */
  failure: unknown;

  /** @param inMiddleware false for an upgrade and for the gateway, which can neither mend the path nor answer a route */
  constructor(
    readonly ctx: Context,
    readonly inMiddleware = false,
  ) {
    // HTTP/2 lets a lower-case method through, and routers may fold it.
    const { method } = ctx.request;
    this.method = method === 'GET' ? method : method.toUpperCase();
  }

  /** Strategies and hooks already see the guard's host and address on `ctx`. */
  arriveFrom(origin: Origin): void {
    this.origin = origin;
    adoptOrigin(this.ctx.request, origin);
  }

  enter(tenant: LoadedTenant | undefined): void {
    const { ctx, method, path, origin } = this;
    if (this.tenant) [this.demands, this.asked] = [NO_DEMANDS, undefined];
    this.tenant = tenant;
    this.scope = tenant && {
      ctx,
      method,
      path: path!,
      origin: origin!,
      tenant: tenant.view,
      identity: undefined,
    };
  }

  /** An explanation replaces this, since it has no password. */
  signIn(tenant: LoadedTenant): Eventually<Outcome> {
    const { browser, login } = tenant;
    return browser
      ? browser.session.signIn(this.ctx, this.origin!)
      : login.signIn(this.ctx, this.origin!.client);
  }

  /** Takes on what the credentials came to, and gives their refusal. */
  accept(outcome: Outcome): Reason | undefined {
    this.outcome = outcome;
    this.scope!.identity = outcome.identity;
    return outcome.refusal;
  }

  /** An explanation replaces this, to watch the evaluation. */
  expressionOf(demand: Demand): Expression {
    return demand.expression;
  }

  /** How to refuse this caller: with a prompt only if signing in could help. */
  denial(): 'login-required' | 'forbidden' {
    const signedIn = this.outcome.identity?.rememberMe === false;
    return signedIn || this.tenant!.strategies.length === 0 ? 'forbidden' : 'login-required';
  }

  /**
   * The same, after an expression has refused. A session is prompted if a step up could satisfy all rules.
   * @param more the route guard or decorator that refused
   */
  stepUpOrDenial(more?: Condition): Eventually<'login-required' | 'forbidden'> {
    const { record } = this.outcome;
    const refuser = more ?? this.asked!;
    if (!record || !refuser.expression.asksForProof) return this.denial();
    const conditions = this.demands.map((demand) => ({
      expression: this.expressionOf(demand),
      frame: frameOf(demand, demand.path),
    }));
    const all = more ? [...conditions, more] : conditions;
    return after(whatIsMissing(this.tenant!, record, this.scope!, all), (missing) => {
      this.missing = missing;
      return missing ? 'login-required' : this.denial();
    });
  }

  decision(reason: Reason, rule = this.asked && describe(this.asked)): Decision {
    return {
      allowed: STATUS[reason] === 200,
      status: STATUS[reason],
      reason,
      tenant: this.tenant?.id,
      username: this.outcome.identity?.user.username,
      clientAddress: this.origin?.client?.text,
      method: this.method,
      path: printable(this.rawPath),
      rule,
    };
  }
}

export function describe({ owner, rule, pattern }: Demand): DecidingRule {
  if (rule.index === PEOPLE_RULE) return { owner, access: rule.expression.source };
  return { owner, index: rule.index, path: pattern.source, access: rule.expression.source };
}
