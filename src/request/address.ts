import { isIPv6 } from 'node:net';
import ipaddr from 'ipaddr.js';

/** An IP address. One that is IPv4-mapped is IPv4. */
export interface Address {
  /** The canonical form. */
  readonly text: string;
  /** 32 bits each: one word for IPv4, four for IPv6. */
  readonly words: readonly number[];
}

/** An address for documentation (RFC 5737), which no built-in network holds. */
export const OUTSIDE_ADDRESS = '203.0.113.1';

const MAPPED_PREFIX = '::ffff:';
const DOT = 0x2e;
const ZERO = 0x30;

/** Reads a bare address. A zone id is dropped. */
export function parseAddress(text: string): Address | undefined {
  return (
    parseIPv4(text) ??
    // What every IPv4 peer of a dual-stack server looks like, so it skips the general parser.
    (text.startsWith(MAPPED_PREFIX) ? parseIPv4(text.slice(MAPPED_PREFIX.length)) : undefined) ??
    parseIPv6(text)
  );
}

/** Four decimal numbers only: ipaddr.js would also take short, octal and hexadecimal forms. */
function parseIPv4(text: string): Address | undefined {
  let word = 0;
  let octets = 0;
  let octet = -1;
  for (let i = 0; i <= text.length; i++) {
    const code = i < text.length ? text.charCodeAt(i) : DOT;
    if (code === DOT) {
      if (octet < 0) return undefined;
      word = (word << 8) | octet;
      octets++;
      octet = -1;
    } else {
      const digit = code - ZERO;
      if (digit < 0 || digit > 9 || octet === 0) return undefined;
      octet = Math.max(octet, 0) * 10 + digit;
      if (octet > 255) return undefined;
    }
  }
  return octets === 4 ? { text, words: [word] } : undefined;
}

function parseIPv6(text: string): Address | undefined {
  if (!isIPv6(text)) return undefined;
  // ipaddr.js throws on some zone ids, and takes ::1.2.3.4 for the mapped ::ffff:1.2.3.4.
  const bare = text.replace(/%.*/, '').replace(/^::(?=\d+\.)/, '::0:');
  if (!ipaddr.IPv6.isValid(bare)) return undefined;
  const address = ipaddr.IPv6.parse(bare);
  if (address.isIPv4MappedAddress()) return parseIPv4(address.toIPv4Address().toString());
  const { parts } = address;
  return {
    text: address.toRFC5952String(),
    words: [0, 2, 4, 6].map((i) => (parts[i]! << 16) | parts[i + 1]!),
  };
}

/** One client, for a limit. An IPv6 client is its /64, and all whose address is not known count as one. */
export function networkOf(client: Address | undefined): string {
  return client?.words.slice(0, 2).join(':') ?? 'unknown';
}
