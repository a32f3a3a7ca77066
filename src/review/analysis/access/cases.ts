import { METHODS } from 'node:http';
import type { Steps } from '../../../base/steps.js';
import type { RequestPath } from '../../../request/path.js';
import { ANY_DEPTH, type Pattern } from '../../../rules/pattern.js';
import { mainReading, matchUnder, otherReadings } from '../../../rules/readings.js';
import type { PathOptions, Reading } from '../../../rules/readings.js';
import type { Match, RuleSet } from '../../../rules/rule-set.js';
import { piecesOf } from '../../../rules/segment.js';
import type { Budget } from '../budget.js';
import { walking } from '../paths/walk.js';
import type { Side } from './side.js';

/** A rule that has to allow, and a key for the value of each of its variables. */
export interface Demand extends Omit<Match, 'expression'> {
  readonly variables: Readonly<Record<string, string>>;
}

/** What one side asks under one reading. */
export interface Demands {
  readonly tenant: Demand | undefined;
  readonly operator: Demand | undefined;
  /** Whether the request is refused if the tenant has no rule. */
  readonly needsRule: boolean;
}

/** Requests that meet the same rules on both sides. */
export interface Case {
  /** A few of their paths, in case the first is one that the guard answers itself. */
  readonly paths: string[];
  readonly methods: Set<string>;
  /** For each side, the demands under each reading, or nothing if the path is ignored. */
  readonly demands: readonly (readonly Demands[] | undefined)[];
}

export interface Cases {
  readonly cases: readonly Case[];
  /** One for each method that a rule names, and last one that stands for the rest. */
  readonly methods: readonly string[];
}

const USUAL_METHODS = ['GET', 'POST', 'PUT', 'DELETE', 'PATCH', 'OPTIONS'];
const MAX_PATHS = 3;

export function* findingCases(
  sides: readonly Side[],
  options: PathOptions,
  focus: readonly Pattern[] | undefined,
  budget: Budget,
): Steps<Cases> {
  const sets = [...new Set(sides.flatMap(({ tenant, operator }) => [tenant.rules, operator]))];
  const ignored = [...new Set(sides.flatMap(({ ignore }) => ignore))];
  const lists = [
    ...sets.map(({ rules }) => rules),
    ...ignored.map((each) => [{ patterns: [each] }]),
  ];
  const named = new Set(sets.flatMap(({ rules }) => rules.flatMap(({ methods }) => methods ?? [])));
  const known = [...new Set([...USUAL_METHODS, ...METHODS])];
  const unnamed = known.filter((method) => !named.has(method)).slice(0, 1);
  const methods = [...known.filter((method) => named.has(method)), ...unnamed];
  const cases = new Map<string, Case>();
  const variables = new Map<string, Demand['variables']>();
  const demandOf = (
    rules: RuleSet,
    reading: Reading,
    main: RequestPath,
    method: string,
  ): Demand | undefined => {
    const match = matchUnder(reading, main, rules, method);
    if (!match) return undefined;
    const { foreign, path } = reading;
    const key = `${foreign} ${path.endsInSlash} ${!path.spellings} ${match.pattern.source}`;
    if (!variables.has(key)) variables.set(key, variablesOf(match.pattern, reading));
    return { rule: match.rule, pattern: match.pattern, variables: variables.get(key)! };
  };

  yield* walking({ ...options, lists, focus, budget }, function* (raw) {
    const main = mainReading(raw, [], options);
    if (!main) return;
    const target = { raw, prefixes: [], willBeDecoded: false };
    const readings = [
      { path: main, name: '', foreign: false },
      ...otherReadings(main, target, options.caseSensitive),
    ];
    const skips = sides.map(({ ignore }) =>
      ignore.some((pattern) =>
        readings.every((each) => each.foreign || pattern.matches(each.path)),
      ),
    );
    for (const method of skips.includes(false) ? methods : []) {
      const demands = sides.map(({ tenant, operator }, side) =>
        skips[side]
          ? undefined
          : readings.map((reading) => ({
              tenant: demandOf(tenant.rules, reading, main, method),
              operator: demandOf(operator, reading, main, method),
              needsRule: !reading.foreign,
            })),
      );
      const keys = readings.map((_, at) => demands.map((each) => keyOf(each?.[at])).join('|'));
      const key = [...new Set(keys)].join('\n');
      budget.spend(4 * readings.length + (cases.has(key) ? 0 : 100));
      const found = cases.get(key) ?? { paths: [], methods: new Set(), demands };
      cases.set(key, found);
      // Every path that is kept goes with the first method.
      const [first = method] = found.methods;
      if (method === first && found.paths.length < MAX_PATHS) found.paths.push(raw);
      found.methods.add(method);
      yield;
    }
  });
  return { cases: [...cases.values()], methods };
}

function keyOf(demands: Demands | undefined): string {
  if (!demands) return 'ignored';
  const both = [demands.tenant, demands.operator].map(
    (each) =>
      each && [each.rule.index, each.pattern.source, Object.values(each.variables)].join(' '),
  );
  return `${demands.needsRule} ${both.join('\t')}`;
}

/** A variable is known by where in the path it lies, so renaming it changes nothing. */
function variablesOf(pattern: Pattern, { foreign, path }: Reading): Record<string, string> {
  if (pattern.variables.length === 0) return {};
  const { segments, source } = pattern;
  const entries = segments.flatMap((segment, at) => {
    if (segment === ANY_DEPTH || typeof segment === 'string') return [];
    const shape = piecesOf(segment.source).map((piece) =>
      piece.kind === 'run' ? [piece.name !== undefined, piece.regex] : piece,
    );
    let place: unknown = [source, at, path.spellings !== undefined, path.endsInSlash];
    if (!segments.slice(0, at).includes(ANY_DEPTH)) place = at;
    else if (!segments.slice(at).includes(ANY_DEPTH))
      // A last * may take the empty segment after a trailing slash, which shifts the others.
      place = [at - segments.length, path.endsInSlash && /\/\*\/?$/.test(source) && source];
    return segment.names.map((name, index): [string, string] => [
      name,
      JSON.stringify([foreign, place, shape, index]),
    ]);
  });
  return Object.fromEntries(entries);
}
