import type { Context } from 'koa';
import { UNAVAILABLE, type Outcome } from '../../authentication/outcome.js';
import { TenantGuardError } from '../../base/errors.js';
import { decide, evaluateRules } from '../../decision/decide.js';
import type { Reason } from '../../decision/decision.js';
import type { Demand } from '../../decision/demands.js';
import type { RouteTerms } from '../../decision/portal.js';
import type { Runtime } from '../../decision/runtime.js';
import type { Missing } from '../../decision/step-up.js';
import { describe, Visit } from '../../decision/visit.js';
import type { Expression } from '../../expression/expression.js';
import { Trace } from '../../expression/trace.js';
import { leadsToPage } from '../../portal/answers.js';
import type { BackEnd } from '../../rules/back-end-readings.js';
import type { LoadedTenant } from '../../tenant/load.js';
import { PEOPLE_RULE } from '../../tenant/people.js';
import { Field } from '../../validation/field.js';
import { PROOF_KEYS } from './assumed-proof.js';
import { assumeUser, type Assumed, type Assumption } from './assumption.js';
import { drawExplanation, type ExplainedRule, type Explanation } from './explanation.js';
import { imagineRequest } from './simulation.js';

export interface ExplainRequest extends Assumption {
  url: string;
  /** The default is GET. */
  method?: string;
  /** The client address. The default is 203.0.113.1, which is outside. */
  ip?: string;
  /** Asks what the gateway would decide, which takes more readings of a path. */
  gateway?: boolean;
  /** The same, for a gateway with this option. */
  caselessBackend?: boolean;
}

class TracedVisit extends Visit {
  private readonly traces = new Map<Demand, Trace>();
  triedSignIn = false;

  constructor(
    ctx: Context,
    backEnd: BackEnd | undefined,
    public assume: (tenant: LoadedTenant) => Promise<Outcome>,
  ) {
    super(ctx, backEnd === undefined);
    this.backEnd = backEnd;
  }

  override signIn(tenant: LoadedTenant): Promise<Outcome> {
    this.triedSignIn = true;
    return this.assume(tenant).catch((error: unknown) => {
      this.failure = error;
      return UNAVAILABLE;
    });
  }

  override expressionOf(demand: Demand): Expression {
    return this.traceOf(demand).expression;
  }

  explainRule(demand: Demand): ExplainedRule {
    const { source, secrets } = this.tenant!;
    const { index } = demand.rule;
    const isListed = demand.owner === 'tenant' && index !== PEOPLE_RULE;
    const place = isListed ? source?.placeOfRule(index) : undefined;
    return {
      ...describe(demand),
      ...(demand.reading && { reading: demand.reading }),
      file: place?.file,
      line: place?.line,
      evaluation: this.traceOf(demand).steps(secrets),
    };
  }

  private traceOf(demand: Demand): Trace {
    if (!this.traces.has(demand)) this.traces.set(demand, new Trace(demand.rule.expression));
    return this.traces.get(demand)!;
  }
}

export async function explain(runtime: Runtime, request: ExplainRequest): Promise<Explanation> {
  const field = new Field(request);
  field.object([
    'url',
    'method',
    'user',
    'remembered',
    'via',
    'claims',
    ...PROOF_KEYS,
    'ip',
    'gateway',
    'caselessBackend',
  ]);
  const isCaseless = field.get('caselessBackend').flag(false);
  const isGateway = field.get('gateway').flag(false) || isCaseless;
  field.throwFindings('ERR_OPTION', 'guard.explain');
  const assume = assumeUser(runtime, request);
  const ctx = await imagineRequest(request.url, request.method, request.ip);
  // The proxy sends the sign-in routes to the guard, and never to the back end.
  const isForBackEnd = isGateway && !ctx.req.url!.startsWith(`${runtime.options.signIn.path}/`);
  const backEnd = isCaseless ? 'caseless' : 'unknown';
  const visit = new TracedVisit(ctx, isForBackEnd ? backEnd : undefined, assume);
  let reason = await decide(runtime, visit);
  if (reason === 'sign-in' && visit.demands.some(({ rule }) => rule.index === PEOPLE_RULE))
    reason = await judgePeoplePage(runtime, visit, request);
  const { identity, why } = visit.outcome as Assumed;
  const facts = {
    ...visit.decision(reason),
    host: visit.origin?.host,
    roles: visit.outcome.identity?.user.roles,
    rules: visit.demands.map((demand) => visit.explainRule(demand)),
    why: whyOf(runtime, visit, reason) + (identity && why ? ` (${why})` : ''),
  };
  return { ...facts, text: drawExplanation(facts) };
}

/** The page judges its demands itself, and only for a session, so a user is taken to have one. */
async function judgePeoplePage(
  runtime: Runtime,
  visit: TracedVisit,
  request: Assumption,
): Promise<Reason> {
  if (request.user && !request.via && !request.remembered)
    visit.assume = assumeUser(runtime, { ...request, via: 'guard.signIn' });
  const refusal = visit.accept(await visit.signIn(visit.tenant!));
  if (refusal || !visit.outcome.record) return refusal ?? 'login-required';
  try {
    const reason = await evaluateRules(visit);
    return reason === 'allowed' ? 'sign-in' : reason;
  } catch (error) {
    return runtime.fail(visit, error);
  }
}

/** What the guard's own routes ask for, in place of a rule. */
const ROUTE_NEEDS: Partial<Record<RouteTerms['who'], string>> = {
  session: 'a full session',
  'own-record': 'the full session of a stored user',
  manager: 'a full session that meets people.access, as this one does',
  verifying: 'a session, or a right password just before',
  enrolling: 'a session, or a right password just before',
};

const STEP_UPS = {
  code: 'for a second factor',
  enrolment: 'to enrol a second factor',
  password: 'for the password again',
  provider: 'to sign in at the provider again',
} satisfies Record<Missing, string>;

function whyOfRoute({ portal, options }: Runtime, visit: Visit): string {
  const { who } = portal.findRoute(options, visit)!;
  const needs = ROUTE_NEEDS[who];
  return `this is a sign-in route, which the guard answers itself${needs ? `. It needs ${needs}, and takes no Basic and no token` : ''}`;
}

function whyOf(runtime: Runtime, visit: TracedVisit, reason: Reason): string {
  const rule = visit.asked?.owner === 'operator' ? "the operator's rule" : 'the rule';
  switch (reason) {
    case 'allowed':
      return (
        ['the rule allows it', 'both rules allow it'][visit.demands.length - 1] ??
        'all these rules allow it'
      );
    case 'ignored':
      return 'the path is in the ignore option, so the guard is skipped';
    case 'sign-in':
      return whyOfRoute(runtime, visit);
    case 'bad-request':
      return 'the path or the host is malformed, or can be read in two ways';
    case 'unknown-tenant':
      return 'no enabled tenant has this host';
    case 'no-rule':
      return visit.demands.some(({ owner }) => owner === 'tenant')
        ? "none of the tenant's rules matches another reading of this path"
        : "none of the tenant's rules matches this method and path";
    case 'bad-credentials':
      return (visit.outcome as Assumed).why!;
    case 'login-required':
      if (!visit.asked)
        return 'the people page needs a full session, and takes no Basic and no token';
      if (visit.missing)
        return `${rule} does not allow it yet. A browser is asked ${STEP_UPS[visit.missing]}`;
      return `${rule} does not allow it, and signing in could help${visit.tenant!.browser && leadsToPage(visit, reason) ? '. A browser is sent to the sign-in page' : ''}`;
    case 'forbidden':
      if (!visit.asked)
        return "each of the tenant's rules refuses this connection, whoever signs in";
      return visit.triedSignIn
        ? `${rule} does not allow it`
        : `${rule} refuses this connection, whoever signs in`;
    default:
      return visit.failure instanceof TenantGuardError ? visit.failure.message : 'the check failed';
  }
}
