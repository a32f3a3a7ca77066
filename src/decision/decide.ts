import type { Outcome } from '../authentication/outcome.js';
import { isPending, type Eventually } from '../base/promises.js';
import { mountPrefixes } from '../request/mount.js';
import { readOrigin } from '../request/origin.js';
import { needsRepair, parsePath, parsePlainPath } from '../request/path.js';
import { methodsInQuery, withBackEndReadings } from '../rules/back-end-readings.js';
import { mainReading, otherReadings, type PathOptions } from '../rules/readings.js';
import { frameOf } from '../rules/rule-set.js';
import type { LoadedTenant } from '../tenant/load.js';
import { refuseCrossOrigin, takeSignInRoute } from './browser-steps.js';
import type { Reason } from './decision.js';
import { addDemands } from './demands.js';
import type { Runtime } from './runtime.js';
import type { Visit } from './visit.js';

/**
 * The one decision behind the middleware, explanations and upgrades. It never throws or rejects, and
 * makes a promise only when a step has to wait. A step gives a reason to end it, or nothing to go on.
 */
export function decide(runtime: Runtime, visit: Visit): Eventually<Reason> {
  try {
    const reason =
      readPath(visit, runtime) ??
      readPathAsBackEnd(visit, runtime) ??
      skipIgnoredPath(visit, runtime) ??
      readHostAndClient(visit, runtime) ??
      findTenant(visit, runtime) ??
      decideWithinTenant(visit, runtime);
    if (typeof reason === 'string') return reason;
    return reason.catch((error: unknown) => runtime.fail(visit, error));
  } catch (error) {
    return runtime.fail(visit, error);
  }
}

function decideWithinTenant(visit: Visit, runtime: Runtime): Eventually<Reason> {
  return (
    takeSignInRoute(visit, runtime) ??
    findRules(visit, runtime) ??
    findRulesForOverride(visit, runtime) ??
    judgeConnection(visit) ??
    refuseCrossOrigin(visit) ??
    checkCredentials(visit, runtime) ??
    evaluateRules(visit)
  );
}

function readPath(visit: Visit, { options }: Runtime): Reason | undefined {
  const { ctx } = visit;
  try {
    visit.rawPath = ctx.request.path ?? '';
  } catch {
    // Koa's URL parser throws on some absolute targets.
    return 'bad-request';
  }
  const { url } = ctx.req;
  const isAsSent = url === ctx.originalUrl && (url === visit.rawPath || !needsRepair(url));
  visit.path = isAsSent ? parsePlainPath(visit.rawPath) : undefined;
  visit.hasPlainPath = visit.path !== undefined;
  return visit.hasPlainPath ? undefined : readEveryReading(visit, options.paths);
}

function readEveryReading(visit: Visit, options: PathOptions): Reason | undefined {
  const { ctx, rawPath: raw } = visit;
  const prefixes = needsRepair(ctx.req.url!) ? undefined : mountPrefixes(ctx, raw);
  visit.path = prefixes && mainReading(raw, prefixes, options);
  if (!prefixes || !visit.path) return 'bad-request';
  const isMounted = prefixes.length > 0;
  if (isMounted && ctx.mountPath && parsePath(prefixes[0]!, true)) visit.mountPrefix = prefixes[0]!;
  // A mount puts its own copy of the path back, and a router that has run has chosen its route.
  const willBeDecoded = visit.inMiddleware && !isMounted && ctx.matched === undefined;
  const target = { raw, prefixes, willBeDecoded };
  visit.readings = otherReadings(visit.path, target, options.caseSensitive);
  return undefined;
}

function readPathAsBackEnd(visit: Visit, { options }: Runtime): Reason | undefined {
  if (!visit.backEnd) return undefined;
  const { path, readings, rawPath, backEnd } = visit;
  const all = withBackEndReadings(path!, readings, rawPath, options.paths.caseSensitive, backEnd);
  if (!all) return 'bad-request';
  visit.readings = all;
  return undefined;
}

function skipIgnoredPath({ path, readings }: Visit, { options }: Runtime): Reason | undefined {
  for (const pattern of options.ignore) {
    if (!pattern.matches(path!)) continue;
    if (readings.every((each) => each.foreign || pattern.matches(each.path))) return 'ignored';
  }
  return undefined;
}

function readHostAndClient(visit: Visit, { options }: Runtime): Reason | undefined {
  const origin = readOrigin(visit.ctx.req, visit.ctx.originalUrl, options.trustedProxies);
  if (!origin) return 'bad-request';
  visit.arriveFrom(origin);
  return undefined;
}

/** If it has to wait, it takes the remaining steps itself. So does `checkCredentials`. */
function findTenant(visit: Visit, runtime: Runtime): Eventually<Reason> | undefined {
  const tenant = runtime.tenants.at(visit.origin!.host);
  return isPending(tenant) ? enterLater(tenant, visit, runtime) : enter(visit, tenant);
}

function enterLater(
  tenant: Promise<LoadedTenant | undefined>,
  visit: Visit,
  runtime: Runtime,
): Promise<Reason> {
  return tenant.then(
    (loaded) => enter(visit, loaded) ?? decideWithinTenant(visit, runtime),
    (error: unknown) => {
      visit.failure = error;
      return 'unavailable';
    },
  );
}

function enter(visit: Visit, tenant: LoadedTenant | undefined): Reason | undefined {
  visit.enter(tenant);
  return tenant ? undefined : 'unknown-tenant';
}

function findRules(visit: Visit, { options }: Runtime, method = visit.method): Reason | undefined {
  // Where none of the operator's rules matches, the operator has no objection.
  if (options.rules.rules.length > 0) addDemands(visit, 'operator', options.rules, method);
  return addDemands(visit, 'tenant', visit.tenant!.rules, method) ? undefined : 'no-rule';
}

/** The server behind the gateway may take a POST for the method that its query names. */
function findRulesForOverride(visit: Visit, runtime: Runtime): Reason | undefined {
  if (!visit.backEnd || visit.method !== 'POST') return undefined;
  const [method, another] = methodsInQuery(visit.ctx.querystring);
  if (another !== undefined) return 'bad-request';
  return method === undefined ? undefined : findRules(visit, runtime, method);
}

function judgeConnection(visit: Visit): Reason | undefined {
  for (const demand of visit.demands) {
    visit.asked = demand;
    if (visit.expressionOf(demand).rulesOut(visit.scope!)) return 'forbidden';
  }
  return undefined;
}

function checkCredentials(visit: Visit, runtime: Runtime): Eventually<Reason> | undefined {
  const outcome = visit.signIn(visit.tenant!);
  return isPending(outcome) ? acceptLater(outcome, visit, runtime) : visit.accept(outcome);
}

async function acceptLater(
  outcome: Promise<Outcome>,
  visit: Visit,
  runtime: Runtime,
): Promise<Reason> {
  const { changes } = visit.tenant!.users;
  const noted = changes.count;
  const late = await outcome;
  // The password may have been revoked while its hash was waiting its turn.
  const isOutdated =
    late.identity &&
    (runtime.tenants.isOutdated(visit.tenant!) ||
      changes.touched(late.identity.user.username, noted));
  if (!isOutdated || visit.isSecondTry) return visit.accept(late) ?? evaluateRules(visit);
  visit.isSecondTry = true;
  return findTenant(visit, runtime) ?? decideWithinTenant(visit, runtime);
}

/** Throws or rejects if a hook does. */
export function evaluateRules(visit: Visit, start = 0): Eventually<Reason> {
  for (let index = start; index < visit.demands.length; index++) {
    const demand = (visit.asked = visit.demands[index]!);
    const holds = visit.expressionOf(demand).holds(visit.scope!, frameOf(demand, demand.path));
    if (holds !== true)
      return holds ? evaluateAfter(holds, visit, index + 1) : visit.stepUpOrDenial();
  }
  return 'allowed';
}

async function evaluateAfter(holds: Promise<boolean>, visit: Visit, next: number): Promise<Reason> {
  return (await holds) ? evaluateRules(visit, next) : visit.stepUpOrDenial();
}
