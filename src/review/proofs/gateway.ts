import { inSlices, type Steps } from '../../base/steps.js';
import type { Options } from '../../decision/options/read-options.js';
import { SCRIPT, type BackEnd } from '../../rules/back-end-readings.js';
import { ANY_DEPTH, Pattern } from '../../rules/pattern.js';
import { mainReading, otherReadings, type PathOptions } from '../../rules/readings.js';
import { RuleSet, type Match } from '../../rules/rule-set.js';
import { UNNAMED_METHOD } from '../../rules/rule.js';
import { SharedRuleSets } from '../../rules/shared-rule-sets.js';
import { inspect } from '../../tenant/inspect.js';
import { printable } from '../../validation/messages.js';
import { isSameData } from '../../validation/same-data.js';
import { findChanges, type Change } from '../analysis/access/changes.js';
import { Budget, withinBudget } from '../analysis/budget.js';
import { walking } from '../analysis/paths/walk.js';
import { loaded, sideOf, type SoundDefinition } from './sides.js';

/** One version of a tenant, and those of its own hosts that lead to it. */
export interface Compared {
  readonly version: SoundDefinition;
  readonly hosts: readonly string[];
}

/** Whether a pattern has a capital or names a script, where the gateway's readings matter most. */
export function hintsAtGateway({ version }: Compared): boolean {
  return version.tenant.rules.rules
    .flatMap(({ patterns }) => patterns)
    .flatMap(({ source }) => source.replace(/\{.*?\}/g, '*').split('/'))
    .some((segment) => SCRIPT.test(segment) || segment !== segment.toLowerCase());
}

/**
 * What an edit may open behind the gateway only. A request there has to pass each reading of its path,
 * so nobody gains unless somebody does under one of them.
 */
export async function gatewayDoubts(
  options: Options,
  both: readonly Compared[],
  backEnd: BackEnd,
  known: readonly Change[],
): Promise<Change[]> {
  const [before, after] = both.map(({ version }) => version);
  if (!before!.tenant.enabled || !after!.tenant.enabled) return [];
  if (await inSlices(isSameData(before!.definition, after!.definition))) return [];
  const { id } = after!.tenant;
  const doubts = await scriptDoubts([before!, after!], options.paths);

  if (backEnd === 'unknown' && !options.paths.caseSensitive) {
    const exact = mindingCase(options);
    const versions = await Promise.all(
      [before!, after!].map(async ({ definition, source }) =>
        loaded(id, await inspect(id, definition, source, exact.environment)),
      ),
    );
    const [old, now] = versions.map((version, at) => sideOf(exact, version, both[at]!.hosts));
    for (const { kind, message } of await findChanges([old!, now!], exact.paths))
      if (kind !== 'loses' && !known.some((each) => each.message === message))
        doubts.push(`where letter case counts, ${message}`);
    doubts.push(...(await scriptDoubts(versions, exact.paths)));
  }
  return [...new Set(doubts)].map((doubt) => ({
    tenant: id,
    kind: 'unknown',
    message: `behind the gateway, ${doubt}`,
    users: [],
  }));
}

/** The operator's rules and ignored paths are left out. They are the same in both versions. */
function mindingCase(options: Options): Options {
  const { paths, environment } = options;
  const allowEncodedSlash = paths.allowEncodedSlash.length > 0 ? [new Pattern('/**', true)] : [];
  const ruleSets = new SharedRuleSets(environment.vocabulary, true);
  return {
    ...options,
    paths: { caseSensitive: true, allowEncodedSlash },
    ignore: [],
    rules: new RuleSet([]),
    environment: { ...environment, caseSensitive: true, ruleSets },
  };
}

async function scriptDoubts(
  versions: readonly SoundDefinition[],
  paths: PathOptions,
): Promise<string[]> {
  const [old, now] = versions.map(({ tenant }) => tenant.rules);
  const found = await inSlices(withinBudget(findingUnguarded(old!, now!, paths)));
  if (!found) return ['the rules are too large to follow past a script'];
  return Array.from(found, ([pattern, path]) =>
    printable(`${pattern} may no longer guard a path past a script, such as /index.php${path}`),
  );
}

/** The patterns that had a say on the rest of a path and may have lost it, each with such a path. */
function* findingUnguarded(
  old: RuleSet,
  now: RuleSet,
  paths: PathOptions,
): Steps<Map<string, string>> {
  const found = new Map<string, string>();
  const lists = [old.rules, now.rules];
  const named = lists.flat().flatMap((rule) => rule.methods ?? []);
  const methods = new Set([UNNAMED_METHOD, ...named]);
  yield* walking({ ...paths, lists, budget: new Budget() }, function* (raw) {
    const main = mainReading(raw, [], paths);
    if (!main) return;
    const target = { raw, prefixes: [], willBeDecoded: false };
    for (const { path } of [{ path: main }, ...otherReadings(main, target, paths.caseSensitive)]) {
      for (const method of methods) {
        const was = old.find(method, path);
        if (was && !found.has(was.pattern.source) && mayLoseItsSay(was, now.find(method, path)))
          found.set(was.pattern.source, raw);
        yield;
      }
    }
  });
  return found;
}

/** For the rest of a path a catch-all does not count, nor a pattern whose `**` matches the whole too. */
function mayLoseItsSay(was: Match, is: Match | undefined): boolean {
  if (was.pattern.isCatchAll || was.expression.source === 'permitAll') return false;
  if (!is || is.pattern.isCatchAll) return true;
  return is.pattern.source !== was.pattern.source && is.pattern.segments.includes(ANY_DEPTH);
}
