import { isWellFormed, TOKEN_PREFIX } from './tokens.js';

const SCHEME = /^(?:bearer|(basic)) +/i;

/** What an Authorization header holds that starts like an API token. Under Basic, any user name will do. */
export function tokenIn(header: string | undefined): string | undefined {
  const scheme = header && SCHEME.exec(header);
  if (!scheme) return undefined;
  let text = header.slice(scheme[0].length);
  if (scheme[1]) {
    const pair = Buffer.from(text, 'base64').toString('latin1');
    text = pair.slice(pair.indexOf(':') + 1);
  }
  return text.startsWith(TOKEN_PREFIX) ? text : undefined;
}

/** A password may start like a token by chance. It cannot have a token's whole shape by chance. */
export function mayBePassword(header: string, token: string): boolean {
  return SCHEME.exec(header)?.[1] !== undefined && !isWellFormed(token);
}
