import { isDeepStrictEqual } from 'node:util';
import type { Account } from '../../accounts/account.js';
import { followsRecord, resumeWith } from '../../authentication/session/resume.js';
import { addPeopleDemand } from '../../decision/browser-steps.js';
import { evaluateRules } from '../../decision/decide.js';
import type { Reason } from '../../decision/decision.js';
import { addDemands } from '../../decision/demands.js';
import { Visit } from '../../decision/visit.js';
import { parsePath } from '../../request/path.js';
import type { Caller } from '../caller.js';
import { isScript, redirect, type Answer, type Exchange } from '../exchange.js';
import { offersPeople } from '../site.js';
import { stepUpHref } from '../step-up.js';

/** Someone who meets `people.access`. They may come from a provider, and have no record. */
export interface Manager extends Caller {
  /** The stored user of their name when they were judged, whether or not their session follows it. */
  readonly namesake: Account | undefined;
}

export const SIGNED_OUT: Answer = { reason: 'login-required', isUnwritten: true };

/** Judges the caller by their record as it is in the store now, and not as this server last saw it. */
export async function admitManager(
  exchange: Exchange,
  visit: Visit,
  known: Caller,
): Promise<Manager | Answer> {
  const { tenant, ctx, base } = exchange;
  const { session, account, identity: cached } = known;
  const namesake = account ?? (await tenant.members!.read(session.owner));
  if (namesake?.enabled === false) return SIGNED_OUT;
  let identity = cached;
  if (followsRecord(tenant.ways, session)) {
    const claims = resumeWith(tenant, session, account);
    if (!claims) return SIGNED_OUT;
    identity = tenant.roles.identify(claims, tenant.id, cached.strategy, false, cached);
  }
  const outcome = { ...known.outcome, identity };
  visit.accept(outcome);
  const reason = await judge(exchange, visit);
  if (reason === 'allowed') return { ...known, outcome, identity, namesake };
  const isForm = ctx.method === 'POST' && !isScript(ctx);
  if (isForm && visit.missing)
    redirect(ctx, 303, stepUpHref(base, visit.missing, `${base}/people`));
  return { reason: reason as Answer['reason'], outcome, isUnwritten: !(isForm && visit.missing) };
}

/** Whether the manager's record is still the one that they were judged by. */
export async function isAsJudged({ tenant }: Exchange, manager: Manager): Promise<boolean> {
  const termsOf = (account: Account | undefined): unknown[] | undefined =>
    account && [
      account.enabled,
      account.password,
      account.roles,
      account.authorities,
      account.attributes,
    ];
  const now = await tenant.members!.read(manager.session.owner);
  return isDeepStrictEqual(termsOf(now), termsOf(manager.namesake));
}

/** Whether the page would open for the caller, at once or after a step up. It only decides on a link. */
export async function mayOpenPeople(exchange: Exchange, caller: Caller): Promise<boolean> {
  const { ctx, origin, tenant, runtime } = exchange;
  const { options } = runtime;
  if (!offersPeople(options, tenant)) return false;
  const visit = new Visit(ctx, true);
  visit.path = parsePath(`${options.signIn.path}/people`, options.paths.caseSensitive);
  visit.origin = origin;
  visit.enter(tenant);
  addDemands(visit, 'operator', options.rules);
  addPeopleDemand(visit);
  if (visit.demands.some(({ expression }) => expression.rulesOut(visit.scope!))) return false;
  visit.accept(caller.outcome);
  return (await judge(exchange, visit)) === 'allowed' || visit.missing !== undefined;
}

async function judge({ runtime }: Exchange, visit: Visit): Promise<Reason> {
  try {
    return await evaluateRules(visit);
  } catch (error) {
    return runtime.fail(visit, error);
  }
}
