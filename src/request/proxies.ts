import type { Field } from '../validation/field.js';
import { parseAddress, type Address } from './address.js';
import {
  chainIn,
  CLIENT_HEADERS,
  readProxyHeaders,
  type Headers,
  type ProxyHeaders,
} from './proxy-headers.js';
import { inRanges, parseRanges, type Networks, type Range } from './ranges.js';

export interface TrustedProxies {
  readonly ranges: readonly Range[];
  readonly unix: boolean;
  readonly headers: ProxyHeaders;
}

export type Peer = Address | 'unix';

export interface Route {
  /** Nothing if the entry that should name the client is no address. */
  readonly client: Address | undefined;
  /** How many trusted proxies passed the request on. */
  readonly hops: number;
  /** Whether the walk found nobody but trusted proxies. */
  readonly endsOnProxy: boolean;
}

const COMMA = 0x2c;
const WITH_PORT = /^(?:\[([^\]]*:[^\]]*)\](?::\d{1,5})?|([\d.]+):\d{1,5})$/;

/** Reads the guard's options that say whom to believe. */
export function readProxies(options: Field, networks: Networks): TrustedProxies {
  const entries = options
    .get('trustedProxies')
    .parseEach((text) => (text.trim() === 'unix' ? 'unix' : parseRanges(text, networks)));
  return {
    ranges: entries.filter((entry) => entry !== 'unix').flat(),
    unix: entries.includes('unix'),
    headers: readProxyHeaders(options.get('proxyHeaders')),
  };
}

/** Walks X-Forwarded-For from the right, where the nearest proxy wrote, past trusted hops. */
export function traceRoute(
  peer: Peer,
  forwardedFor: string | undefined,
  trusted: TrustedProxies,
): Route {
  const direct = peer === 'unix' ? undefined : peer;
  if (!(direct ? inRanges(direct, trusted.ranges) : trusted.unix))
    return { client: direct, hops: 0, endsOnProxy: false };
  if (forwardedFor === undefined) return { client: direct, hops: 1, endsOnProxy: true };
  for (let end = forwardedFor.length, hops = 1; ; hops++) {
    const comma = commaBefore(forwardedFor, end);
    const client = parseEntry(forwardedFor.slice(comma + 1, end).trim());
    const endsOnProxy = client !== undefined && inRanges(client, trusted.ranges);
    if (!endsOnProxy || comma < 0) return { client, hops, endsOnProxy };
    end = comma;
  }
}

/**
 * For a walk that ended on a proxy: another header that names the visitor. Taking the proxy for the
 * client then would make everyone look internal.
 */
export function findUnreadHeader(
  headers: Headers,
  peer: Peer,
  trusted: TrustedProxies,
): string | undefined {
  const { client } = trusted.headers;
  if (client === false) return undefined;
  for (const name in headers) {
    if (name === client || !CLIENT_HEADERS.has(name)) continue;
    if (name === 'forwarded' && !/for=/i.test(headers[name]!)) continue;
    if (headers[client] === undefined) return name;
    // A visitor inside a trusted range is named by both headers.
    if (!traceRoute(peer, chainIn(headers, name), trusted).endsOnProxy) return name;
  }
  return undefined;
}

/** Like lastIndexOf, which would call into V8's runtime. */
function commaBefore(text: string, end: number): number {
  let index = end - 1;
  while (index >= 0 && text.charCodeAt(index) !== COMMA) index--;
  return index;
}

function parseEntry(entry: string): Address | undefined {
  const bare = parseAddress(entry);
  if (bare) return bare;
  const [, bracketed, dotted] = WITH_PORT.exec(entry) ?? [];
  return parseAddress(bracketed ?? dotted ?? '');
}

/** What the outermost trusted proxy wrote into a list that each proxy appends to, or replaces. */
export function forwardedValue(header: string, hops: number): string {
  if (!header.includes(',')) return header;
  const values = header.split(',');
  return values[Math.max(values.length - hops, 0)]!.trim();
}
