import type { RequestPath } from '../request/path.js';
import { matchUnder, type Reading } from '../rules/readings.js';
import type { Match, RuleSet } from '../rules/rule-set.js';

/** A rule that has to allow the request. */
export interface Demand extends Match {
  readonly owner: 'operator' | 'tenant';
  readonly path: RequestPath;
  /** The reading of the path under which it matched, unless that is the main one. */
  readonly reading: string | undefined;
}

interface Request {
  readonly method: string;
  readonly path: RequestPath | undefined;
  readonly readings: readonly Reading[];
  demands: readonly Demand[];
}

/** Adds the first matching rule under each reading. Says whether every reading that needs one has one. */
export function addDemands(
  request: Request,
  owner: Demand['owner'],
  rules: RuleSet,
  method = request.method,
): boolean {
  const { path: main, readings } = request;
  const first = rules.find(method, main!);
  if (first) add(request, first, owner, main!, undefined);
  let isCovered = first !== undefined;
  for (const reading of readings) {
    const { path, name, foreign } = reading;
    const match = matchUnder(reading, main!, rules, method);
    if (!match) isCovered &&= foreign;
    else if (!request.demands.some((each) => asksTheSame(each, match, path)))
      add(request, match, owner, path, name);
  }
  return isCovered;
}

function add(
  request: Request,
  { rule, pattern, expression }: Match,
  owner: Demand['owner'],
  path: RequestPath,
  reading: string | undefined,
): void {
  const demand = { rule, pattern, expression, owner, path, reading };
  // Most requests have one, and a push would make room for seventeen.
  request.demands = request.demands.length === 0 ? [demand] : [...request.demands, demand];
}

function asksTheSame(demand: Demand, { rule, pattern }: Match, path: RequestPath): boolean {
  if (demand.rule !== rule) return false;
  const hasSameValues = demand.pattern === pattern && demand.path.segments === path.segments;
  return hasSameValues || pattern.variables.length === 0;
}
