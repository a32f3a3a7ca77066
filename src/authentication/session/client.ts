import type { Origin } from '../../request/origin.js';

/** Where a session began, so that its user can tell it from their others. */
export interface Client {
  readonly browser?: string | undefined;
  readonly system?: string | undefined;
  readonly address?: string | undefined;
}

/** Each names those below it too, so the first that fits counts. */
const BROWSERS = Object.entries({
  Edge: /Edg(?:e|A|iOS)?\//,
  Opera: /OPR\//,
  'Samsung Internet': /SamsungBrowser\//,
  Firefox: /Firefox\/|FxiOS\//,
  Chrome: /Chrom(?:e|ium)\/|CriOS\//,
  Safari: /Safari\//,
  curl: /^curl\//,
});
const SYSTEMS = Object.entries({
  iOS: /iPhone|iPad/,
  Android: /Android/,
  Windows: /Windows/,
  ChromeOS: /CrOS/,
  macOS: /Macintosh/,
  Linux: /Linux/,
});

/** Keeps names of our own, and none of the client's text. */
export function clientOf(userAgent: string, { client }: Origin): Client {
  const among = (names: [string, RegExp][]): string | undefined =>
    names.find(([, pattern]) => pattern.test(userAgent))?.[0];
  return { browser: among(BROWSERS), system: among(SYSTEMS), address: client?.text };
}
