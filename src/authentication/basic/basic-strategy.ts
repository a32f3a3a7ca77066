import { isUtf8 } from 'node:buffer';
import { BasicStrategy } from 'passport-http';
import { isUsername } from '../../accounts/account.js';
import { isUsablePassword } from '../../accounts/passwords/hashes.js';
import { realmParameter, type PassportStrategy } from '../passport/run-strategy.js';
import type { Credentials } from '../password/password-checker.js';

const BASIC_SCHEME = /^basic(?:[ \t]|$)/i;
const BASIC_CREDENTIALS = /^basic +([a-z0-9+/]+)={0,2}$/i;

export function usesBasic(authorization: string): boolean {
  return BASIC_SCHEME.test(authorization);
}

/** RFC 7617: the first colon ends the name. The bytes are UTF-8, or Latin-1 from older clients. */
export function parseBasic(authorization: string): Credentials | undefined {
  const encoded = BASIC_CREDENTIALS.exec(authorization)?.[1];
  if (encoded === undefined || encoded.length % 4 === 1) return undefined;
  const bytes = Buffer.from(encoded, 'base64');
  const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  const colon = text.indexOf(':');
  const username = text.slice(0, Math.max(colon, 0)).normalize();
  const password = text.slice(colon + 1);
  return isUsername(username) && isUsablePassword(password) ? { username, password } : undefined;
}

export function basicChallenge(realm: string): string {
  return `Basic ${realmParameter(realm)}, charset="UTF-8"`;
}

type Request = Parameters<BasicStrategy['authenticate']>[0];

/**
 * passport-http cuts a password at its first colon, takes any scheme that contains "basic" and
 * hangs on a rejected promise. So it gets a header that we have parsed, with both parts escaped.
 */
class StrictBasicStrategy extends BasicStrategy {
  constructor(verify: (credentials: Credentials) => Promise<object | undefined>) {
    super((username, password, done) => {
      // A tick later, so that the app's own code runs with its deprecation warnings on.
      Promise.resolve({
        username: decodeURIComponent(username),
        password: decodeURIComponent(password),
      })
        .then(verify)
        .then((user) => done(null, user ?? false), done);
    });
  }

  override authenticate(req: Request): void {
    const credentials = parseBasic(req.headers.authorization ?? '');
    const pair =
      credentials && [credentials.username, credentials.password].map(encodeURIComponent).join(':');
    const headers = { authorization: pair && `Basic ${btoa(pair)}` };
    withoutDeprecations(() => super.authenticate({ headers } as Request));
  }
}

/** passport-http calls Buffer(), and under --throw-deprecation that warning would end the process. */
function withoutDeprecations(call: () => void): void {
  // With --no-deprecation, the property cannot be written.
  if (process.noDeprecation) return call();
  process.noDeprecation = true;
  try {
    call();
  } finally {
    process.noDeprecation = false;
  }
}

export function basicStrategy(
  verify: (credentials: Credentials) => Promise<object | undefined>,
): PassportStrategy {
  return new StrictBasicStrategy(verify);
}
