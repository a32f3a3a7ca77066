export interface RequestPath {
  /** Percent-decoded. */
  readonly text: string;
  /** None for the root, and none for a trailing slash. */
  readonly segments: readonly string[];
  /** The segments as literals are compared with them: case-folded, unless case matters. */
  readonly keys: readonly string[];
}

/** Lower-case ASCII with no escape: nothing to refuse, decode or fold. */
const PLAIN = /^[a-z0-9/._~-]+$/;
const REFUSED_RAW = /[^!-~]|%2f/i;
const REFUSED_DECODED = /[\p{Cc}\\]/u;
const UNRESERVED_ESCAPE = /%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/gi;

/** Gives nothing for a path that a router, a file server or a proxy could read in another way. */
export function parsePath(raw: string, caseSensitive: boolean): RequestPath | undefined {
  if (!raw.startsWith('/')) return undefined;
  const plain = PLAIN.test(raw);
  const text = plain ? raw : decode(raw);
  const segments = text === undefined ? undefined : split(text);
  if (text === undefined || !segments) return undefined;
  return { text, segments, keys: plain || caseSensitive ? segments : segments.map(foldCase) };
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

/** Whether Node's URL parser would repair this target, by cutting at # or turning \ into /. */
export function needsRepair(target: string): boolean {
  return target.includes('#') || (!target.startsWith('/') && /^[^?]*\\/.test(target));
}

/** Decodes the escapes that RFC 3986 section 6.2.2.2 calls equivalent to their characters. */
export function decodeUnreserved(raw: string): string {
  return raw.replace(UNRESERVED_ESCAPE, decodeURIComponent);
}
