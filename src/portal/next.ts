import { parsePathWithSlashes } from '../request/path.js';

const MAX_LENGTH = 2048;

/** Where to go after a sign-in: a path on this origin, or else the root. */
export function safeNext(next: unknown, root: string): string {
  if (typeof next !== 'string' || /[\p{Cc}\p{Cs}]/u.test(next)) return root;
  const target = next.replace(/[^!-~]+/g, encodeURIComponent);
  // Browsers resolve dot segments and take a backslash for a slash, so /.//e.test is another host.
  const isPath = parsePathWithSlashes(target.split(/[?#]/, 1)[0]!, true) !== undefined;
  return isPath && target.length <= MAX_LENGTH ? target : root;
}

export function withNext(path: string, next: string): string {
  return next === '/' ? path : `${path}?next=${encodeURIComponent(next)}`;
}
