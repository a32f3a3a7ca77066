export interface RequestPath {
  /** Percent-decoded. */
  readonly text: string;
  /** None for the root, and none for a trailing slash. */
  readonly segments: readonly string[];
  /** The segments as literals are compared with them: case-folded, unless case matters. */
  readonly keys: readonly string[];
  /** Set in the reading where a trailing slash is an empty last segment, which `*` matches. */
  readonly endsInSlash: boolean;
  /** Set in a router's reading: the segments as `spell` gives them. */
  readonly spellings: readonly string[] | undefined;
  /** Set in the reading that minds letter case where the rules do not: the path with nothing folded. */
  readonly exact: RequestPath | undefined;
}

/** Stands for a character that was escaped without need. No pattern can name it. */
export const ESCAPED = '\0';

const SLASH = 0x2f;
const DOT = 0x2e;
const REFUSED_RAW = /[^!-~]|%2f/i;
const REFUSED_DECODED = /[\p{Cc}\\]/u;
const UNRESERVED_ESCAPE = /%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/gi;
/** The delimiters that RFC 3986 section 3.3 allows in a segment as they are. */
const DELIMITER_ESCAPE = /%(?:2[146-9a-c]|3[abd]|40)/gi;

/** Gives nothing for a path that a router, a file server or a proxy would repair or resolve. */
export function parsePath(raw: string, caseSensitive: boolean): RequestPath | undefined {
  const plain = parsePlainPath(raw);
  if (plain || !raw.startsWith('/')) return plain;
  const text = decode(raw);
  const segments = text === undefined ? undefined : split(text);
  return segments && pathOf(segments, caseSensitive, text);
}

/**
 * Reads a path that has nothing to refuse, decode or fold, and only one reading. Gives nothing for any
 * other, such as one with a capital, a trailing slash, or a segment that starts with a dot.
 */
export function parsePlainPath(raw: string): RequestPath | undefined {
  if (!raw.startsWith('/')) return undefined;
  const segments: string[] = [];
  for (let start = 1, i = 1; i <= raw.length; i++) {
    const code = i < raw.length ? raw.charCodeAt(i) : SLASH;
    if (code === SLASH && i > start) {
      segments.push(raw.slice(start, i));
      start = i + 1;
    } else if (code === DOT ? i === start : !isPlain(code)) {
      return undefined;
    }
  }
  return pathOf(segments, true, raw);
}

/** One of a to z, 0 to 9, "-" and "_". */
function isPlain(code: number): boolean {
  return (
    (code >= 0x61 && code <= 0x7a) ||
    (code >= 0x30 && code <= 0x39) ||
    code === 0x2d ||
    code === 0x5f
  );
}

/** Like `parsePath`, but an encoded slash stays inside its segment. */
export function parsePathWithSlashes(raw: string, caseSensitive: boolean): RequestPath | undefined {
  if (!parsePath(splitAtEncodedSlashes(raw), caseSensitive)) return undefined;
  const segments = split(raw)?.map(decodeURIComponent);
  return segments && pathOf(segments, caseSensitive);
}

export function hasEncodedSlash(raw: string): boolean {
  return /%2f/i.test(raw);
}

/** The path that a file server makes of encoded slashes. */
export function splitAtEncodedSlashes(raw: string): string {
  return raw.replace(/(?:\/|%2f)+/gi, '/');
}

export function pathOf(
  segments: readonly string[],
  caseSensitive: boolean,
  text = `/${segments.join('/')}`,
): RequestPath {
  const keys = caseSensitive ? segments : segments.map(foldCase);
  return { text, segments, keys, endsInSlash: false, spellings: undefined, exact: undefined };
}

/**
 * The segments as a router compares them with the literals of its routes. It does not decode them
 * first, so it takes %40 for no "@", and folds the case of ASCII letters only.
 */
export function spell(raw: string, caseSensitive: boolean): string[] {
  return split(raw)!.map((segment) => {
    const marked = segment.replace(UNRESERVED_ESCAPE, ESCAPED).replace(DELIMITER_ESCAPE, ESCAPED);
    return caseSensitive ? decodeURIComponent(marked) : foldAscii(decodeURIComponent(marked));
  });
}

function decode(raw: string): string | undefined {
  if (REFUSED_RAW.test(raw)) return undefined;
  try {
    const text = raw.includes('%') ? decodeURIComponent(raw) : raw;
    return REFUSED_DECODED.test(text) ? undefined : text;
  } catch {
    return undefined;
  }
}

function split(text: string): string[] | undefined {
  const segments: string[] = [];
  for (let start = 1; start < text.length;) {
    const slash = text.indexOf('/', start);
    const end = slash < 0 ? text.length : slash;
    const segment = text.slice(start, end);
    if (end - start < 3 && (segment === '' || segment === '.' || segment === '..'))
      return undefined;
    segments.push(segment);
    start = end + 1;
  }
  return segments;
}

/** Lower case, but never from outside ASCII into it: to a router, the Kelvin sign is no "k". */
export function foldCase(text: string): string {
  if (!/[^ -~]/.test(text)) return text.toLowerCase();
  return text.replace(/[\p{Lu}\p{Lt}]/gu, (upper) => {
    const lower = upper.toLowerCase();
    return upper > '~' && lower[0]! <= '~' ? upper : lower;
  });
}

export function foldAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (run) => run.toLowerCase());
}

/** Whether Node's URL parser would repair this target, by cutting at # or turning \ into /. */
export function needsRepair(target: string): boolean {
  return target.includes('#') || (!target.startsWith('/') && /^[^?]*\\/.test(target));
}

/** Decodes the escapes that RFC 3986 section 6.2.2.2 calls equivalent to their characters. */
export function decodeUnreserved(raw: string): string {
  return raw.replace(UNRESERVED_ESCAPE, decodeURIComponent);
}
