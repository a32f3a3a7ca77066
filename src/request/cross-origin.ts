import type { IncomingHttpHeaders } from 'node:http';
import type { Origin } from './origin.js';

const FRAMES: readonly unknown[] = ['iframe', 'frame', 'fencedframe', 'embed', 'object'];

/** Whether a request can change something or open a WebSocket, so that its origin matters. */
export function isUnsafe(method: string, headers: IncomingHttpHeaders): boolean {
  if (method !== 'GET' && method !== 'HEAD' && method !== 'OPTIONS') return true;
  // A proxy that asks the gateway drops Upgrade, and passes the key on.
  return headers.upgrade !== undefined || headers['sec-websocket-key'] !== undefined;
}

/** Whether a page of another origin caused the request. A sibling subdomain is another tenant. */
export function isCrossOrigin(
  headers: IncomingHttpHeaders,
  origin: Origin,
  trusted: readonly string[],
): boolean {
  const { origin: sender, 'sec-fetch-site': site } = headers;
  if (sender !== undefined && trusted.includes(sender)) return false;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (sender === undefined) return false;
  if (!URL.canParse(sender)) return true;

  const { protocol, host, hostname } = new URL(sender);
  if (protocol !== 'https:' && (protocol !== 'http:' || origin.secure)) return true;
  if (host === new URL(`${protocol}//${origin.authority}`).host) return false;
  // nginx's $host leaves the port out.
  const lacksPort = origin.hops > 0 && headers['x-forwarded-host'] === origin.host;
  return !lacksPort || hostname !== origin.host;
}

/** Whether the browser says that it wants this for a frame in another origin's page. Over plain http it says nothing. */
export function isForForeignFrame(
  headers: IncomingHttpHeaders,
  trusted: readonly string[],
): boolean {
  const { 'sec-fetch-dest': destination, 'sec-fetch-site': site } = headers;
  if (site === 'same-origin' || !FRAMES.includes(destination)) return false;
  return !trusted.includes(referringOrigin(headers) ?? '');
}

export function referringOrigin({ referer = '' }: IncomingHttpHeaders): string | undefined {
  return URL.canParse(referer) ? new URL(referer).origin : undefined;
}

/** A Content-Security-Policy that lets only this origin and the trusted ones frame a page. */
export function frameAncestors(trusted: readonly string[]): string {
  // A URL's host may hold ";" and ",", which would begin another directive.
  return ["frame-ancestors 'self'", ...trusted.filter((each) => !/[;,]/.test(each))].join(' ');
}
