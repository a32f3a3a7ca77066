import { METHODS } from 'node:http';
import { RE2JS } from 're2js';
import { CONDITION, type Expression } from '../../expression/expression.js';
import { Pattern } from '../../rules/pattern.js';
import { mistakesIn } from '../../validation/findings.js';
import type { Requirement } from './prove.js';

/** What proofs read of an @koa/router. */
export interface Router {
  readonly stack: readonly Layer[];
  readonly exclusive?: unknown;
}

interface Layer {
  readonly path: string | RegExp;
  /** None for a layer of `router.use`. */
  readonly methods: readonly string[];
  readonly stack: readonly object[];
  readonly opts: {
    readonly end?: boolean;
    readonly sensitive?: boolean;
    readonly pathAsRegExp?: boolean;
  };
  match(path: string): boolean;
}

/** A route, and the requirement that no anonymous outsider reaches it. */
export interface Route {
  readonly name: string;
  readonly requirement: Requirement;
}

const PARAMETER = /[:*](?:[$\p{ID_Continue}]+|"[^"]*")/gu;
const MAX_SPELLINGS = 64;

/** @param expected such as "GET /health", or "/health" for all its methods */
export function unexpectedRoutes(
  router: Router,
  expected: readonly string[],
  caseSensitive: boolean,
): Route[] {
  const listed = new Set(
    expected.map((each) =>
      each.trim().replace(/^\w+\s+/, (method) => `${method.trim().toUpperCase()} `),
    ),
  );
  const isExpected = ({ path }: Layer, method: string): boolean =>
    ['', `${method} `, method === 'HEAD' ? 'GET ' : ''].some((each) =>
      listed.has(each + String(path)),
    );
  const known = (layer: Layer): string[] =>
    METHODS.filter((method) => layer.methods.includes(method));

  return router.stack.flatMap((layer, index): Route[] => {
    const methods = known(layer).filter((method) => !isExpected(layer, method));
    const handler = layer.stack.findLastIndex((each) => !(CONDITION in each));
    if (methods.length === 0 || handler < 0) return [];
    const earlier = router.exclusive ? [] : router.stack.slice(0, index);
    const before = [
      ...earlier.filter((each) => covers(each, layer, methods)).flatMap(({ stack }) => stack),
      ...layer.stack.slice(0, handler),
    ];
    // A public /users/me does not make the /users/:id behind it public.
    const except = earlier.flatMap((each) => {
      const open = known(each).filter((method) => isExpected(each, method));
      const path = String(each.path);
      const isFixed = spellingsOf(each) && /^(?:\/[\w@~-][\w@.~-]*)+$/.test(path);
      return isFixed && open.length > 0 && path !== layer.path ? { path, methods: open } : [];
    });
    const shown =
      methods.length > 9
        ? ['ALL']
        : methods.filter((each) => each !== 'HEAD' || !methods.includes('GET'));
    const requirement = {
      rule: { path: patternsOf(layer, caseSensitive), methods, access: 'denyAll' },
      except,
      outsiderPassing: before.flatMap((each) =>
        CONDITION in each ? (each[CONDITION] as Expression) : [],
      ),
    };
    return [{ name: `${shown.join(', ')} ${String(layer.path)}`, requirement }];
  });
}

/** The path with and without each {optional} part, or nothing if its syntax is not understood. */
function spellingsOf({ path, opts }: Layer): string[] | undefined {
  if (typeof path !== 'string' || opts.pathAsRegExp || /[()?+\\%]|\*(?![\w$"])/.test(path))
    return undefined;
  const spellings = [];
  for (const waiting = [path]; waiting.length > 0;) {
    const text = waiting.pop()!;
    const group = /\{([^{}]*)\}/;
    if (group.test(text)) waiting.push(text.replace(group, ''), text.replace(group, '$1'));
    else if (spellings.push(text || '/') > MAX_SPELLINGS) return undefined;
  }
  return spellings;
}

/** Paths of a route, with values that no route spells out. */
function samplesOf(layer: Layer): string[] {
  return (spellingsOf(layer) ?? [])
    .flatMap((text) => [
      text.replace(PARAMETER, 'q7z'),
      text.replace(PARAMETER, (each) => (each[0] === '*' ? '4j9/4j9' : '4j9')),
    ])
    .flatMap((path) => [path, path.toUpperCase(), `${path}/`, `${path}/4j9`])
    .filter((path) => layer.match(path));
}

/** Whether every request for a route goes through this earlier layer. */
function covers(earlier: Layer, route: Layer, methods: readonly string[]): boolean {
  if (earlier.methods.length > 0 && !methods.every((each) => earlier.methods.includes(each)))
    return false;
  const samples = samplesOf(route);
  return (samples.length > 0 ? samples : ['/', '/q7z/4j9']).every((path) => earlier.match(path));
}

/** Patterns that match every path of a route, and perhaps more. */
function patternsOf(layer: Layer, caseSensitive: boolean): string[] {
  // Routers ignore case by default, even where the guard does not.
  const folds = caseSensitive && !layer.opts.sensitive;
  const patterns = spellingsOf(layer)?.map((text) => {
    const segments = [];
    for (const [at, segment] of text.split('/').filter(Boolean).entries()) {
      const literals = segment.split('*')[0]!.split(PARAMETER);
      const isOpen = segment.includes('*');
      if (isOpen) literals.push('');
      if (folds && /[a-z]/i.test(literals.join('')))
        segments.push(`{p${at}:(?i)${literals.map((each) => RE2JS.quote(each)).join('.*')}}`);
      else segments.push(literals.reduce((all, each, index) => `${all}{p${at}_${index}}${each}`));
      if (isOpen) return `/${segments.join('/')}/**`;
    }
    return `/${[...segments, ...(layer.opts.end === false ? ['**'] : [])].join('/')}`;
  });
  try {
    return patterns?.map((each) => new Pattern(each, caseSensitive).source) ?? ['/**'];
  } catch (error) {
    mistakesIn(error);
    return ['/**'];
  }
}
