import type { Context } from 'koa';

const ID_LENGTH = 43;

/**
 * A cookie that holds a random id. Over TLS it has the __Host- prefix, which a sibling subdomain cannot
 * set. The plain name can be planted, so it is read over plain http only.
 */
export class IdCookie {
  private readonly plain: string;
  private readonly prefixed: string;

  constructor(name: string) {
    this.plain = `${name}=`;
    this.prefixed = `__Host-${name}=`;
  }

  isIn(header: string | undefined, secure: boolean): boolean {
    return header !== undefined && find(header, this.label(secure), 0) >= 0;
  }

  /** Gives nothing for a cookie that is sent twice, since the other may be a sibling's. */
  read(header: string, secure: boolean): string | undefined {
    const label = this.label(secure);
    const at = find(header, label, 0);
    const end = at + label.length + ID_LENGTH;
    if (at < 0 || (end !== header.length && header[end] !== ';')) return undefined;
    return find(header, label, at + 1) < 0 ? header.slice(end - ID_LENGTH, end) : undefined;
  }

  /** For a sign-out, which has to work beside a planted cookie too. */
  readAll(header: string | undefined, secure: boolean): string[] {
    const label = this.label(secure);
    const pairs = (header ?? '').split(/; */).filter((pair) => pair.startsWith(label));
    return pairs.map((pair) => pair.slice(label.length));
  }

  /** @param seconds without them, the cookie lasts until the browser closes */
  write(ctx: Context, secure: boolean, id: string, seconds?: number): void {
    const label = this.label(secure);
    const age = seconds === undefined ? '' : `; Max-Age=${Math.ceil(seconds)}`;
    const cookie = `${label}${id}; Path=/${age}; HttpOnly; SameSite=Lax${secure ? '; Secure' : ''}`;
    const earlier = [ctx.res.getHeader('Set-Cookie') ?? []].flat().map(String);
    ctx.set('Set-Cookie', [...earlier.filter((each) => !each.startsWith(label)), cookie]);
    ctx.set('Cache-Control', 'no-store');
  }

  clear(ctx: Context, secure: boolean): void {
    this.write(ctx, secure, '', 0);
  }

  private label(secure: boolean): string {
    return secure ? this.prefixed : this.plain;
  }
}

/** Where a cookie of this name starts. Cookie parsers would hide a second one. */
function find(header: string, label: string, from: number): number {
  for (let at = header.indexOf(label, from); at >= 0; at = header.indexOf(label, at + 1)) {
    let before = at - 1;
    while (before >= 0 && header[before] === ' ') before--;
    if (before < 0 || header[before] === ';') return at;
  }
  return -1;
}

export const SESSION_COOKIE = new IdCookie('tenant-guard');

/** Ties single sign-on attempts to the browser that began them. */
export const BROWSER_COOKIE = new IdCookie('tenant-guard-attempt');

/** Holds a copy of a browser's first id, under a name that another tab will not choose. */
export function spareCookie(id: string): IdCookie {
  return new IdCookie(`tenant-guard-attempt-${id.slice(0, 4)}`);
}

export function readSpares(header: string, secure: boolean): string[] {
  const pairs = header.matchAll(/(?:^|;) *(__Host-)?tenant-guard-attempt-[\w-]{4}=([\w-]{43})/g);
  return [...pairs].filter(([, prefix]) => Boolean(prefix) === secure).map(([, , id]) => id!);
}

/** A Cookie header for a back end, which has no business with our cookies. */
export function withoutOurCookies(header: string | undefined): string {
  if (!header?.includes('tenant-guard')) return header ?? '';
  const isOurs = (pair: string): boolean =>
    /^(?:__Host-)?tenant-guard(?:-attempt(?:-[\w-]{4})?)?=/.test(pair);
  return header
    .split(/; */)
    .filter((pair) => !isOurs(pair))
    .join('; ');
}
