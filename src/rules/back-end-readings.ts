import {
  ESCAPED,
  hasEncodedSlash,
  splitAtEncodedSlashes,
  type RequestPath,
} from '../request/path.js';
import { readingsOf, type Reading } from './readings.js';

/** What the gateway knows of the server behind it: nothing, or that it ignores letter case. */
export type BackEnd = 'unknown' | 'caseless';

export const SCRIPT = /\.(?:php|phtml|cgi|pl|aspx?|jsp)$/i;
/** Each script adds readings, so this bounds the work. */
const MAX_SCRIPTS = 8;
/** PHP drops spaces before a name, reads a dot in it as an underscore, and ends it at a NUL. */
const METHOD_PARAMETER = /^ *[_.]method\b/i;

/** The methods that a query asks for with `_method`, as Laravel, Symfony and Express's method-override read it. */
export function methodsInQuery(query: string): string[] {
  const named = [...new URLSearchParams(query.replaceAll(';', '&'))]
    .filter(([name, value]) => METHOD_PARAMETER.test(name) && value !== '')
    .map(([, value]) => value.trim().toUpperCase());
  return [...new Set(named)];
}

/**
 * Adds the readings of servers other than Koa to a path's own. Gives nothing for a path that is refused.
 * @param raw the path as it was sent
 */
export function withBackEndReadings(
  main: RequestPath,
  own: readonly Reading[],
  raw: string,
  caseSensitive: boolean,
  backEnd: BackEnd,
): readonly Reading[] | undefined {
  // Tomcat drops ";…" from a segment.
  if (raw.includes(';')) return undefined;
  const scripts = main.text.includes('.') ? scriptReadings(raw, caseSensitive) : [];
  if (!scripts) return undefined;
  const readings = [...own, ...scripts];
  if (caseSensitive || backEnd === 'caseless') return readings;
  const exact = { path: mindingCase(main), name: 'with its letter case', foreign: false };
  return [...readings, exact, ...readings.map(withCase)];
}

/** For /app/index.php/admin, a server runs /app/index.php, which may serve /admin or /app/admin. */
function scriptReadings(raw: string, caseSensitive: boolean): Reading[] | undefined {
  const readings: Reading[] = [];
  const add = (segments: string[], name: string, foreign: boolean): void =>
    void readings.push(...readingsOf(`/${segments.join('/')}`, name, foreign, caseSensitive));
  let scripts = 0;
  for (const whole of hasEncodedSlash(raw) ? [raw, splitAtEncodedSlashes(raw)] : [raw]) {
    const segments = whole.split('/').slice(1);
    for (const [at, segment] of segments.slice(0, -1).entries()) {
      if (!SCRIPT.test(decodeURIComponent(segment))) continue;
      if (++scripts > MAX_SCRIPTS) return undefined;
      const [folder, rest] = [segments.slice(0, at), segments.slice(at + 1)];
      add([...folder, segment], 'up to its script', false);
      add(rest, 'after its script', true);
      if (at > 0) add([...folder, ...rest], 'without its script', true);
    }
  }
  return readings;
}

function withCase({ path, name, foreign }: Reading): Reading {
  return { path: mindingCase(path), name: `${name}, with its letter case`, foreign };
}

function mindingCase(path: RequestPath): RequestPath {
  const { text, segments, keys, endsInSlash } = path;
  const spellings = path.spellings?.map((folded, index) =>
    segments[index]!.replace(/[!-~]/g, (char, at: number) =>
      folded[at] === ESCAPED ? ESCAPED : char,
    ),
  );
  const exact = { text, segments, keys: segments, endsInSlash, spellings, exact: undefined };
  return { text, segments, keys, endsInSlash, spellings: undefined, exact };
}
