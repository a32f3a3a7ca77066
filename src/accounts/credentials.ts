// The text under `credentials` in a user's record: v1.TENANT.BODY.CHECK, where BODY is JSON in base64url.
// CHECK shows that the text was cut or changed by accident. It is no signature.
import { hash } from 'node:crypto';
import { TenantGuardError } from '../base/errors.js';
import { isPlainObject } from '../validation/field.js';
import { quote } from '../validation/messages.js';

/**
 * What the guard keeps for a user at one tenant. A later release may have added members, so a change
 * spreads the old value: `{ ...credentials, invited: undefined }`.
 */
export interface Credentials {
  /** An invitation is pending. */
  readonly invited?: true | undefined;
  /** Where people are shared: the invited person is new, so an invitation may give them a password. */
  readonly newcomer?: true | undefined;
  /** Beside a provider: the inviter asked that this person may choose a password. */
  readonly withPassword?: true | undefined;
  /** The mail server did not take the invitation. */
  readonly unsent?: true | undefined;
  readonly link?: StoredLink | undefined;
  /** When the latest reset links were mailed. */
  readonly resetMails?: readonly number[] | undefined;
  readonly factors?: Factors | undefined;
  /** Digests of those that are unspent. They stand in for a factor, and are none. */
  readonly recoveryCodes?: readonly string[] | undefined;
  /** When the factors were last reset. Sessions are bound to it, as to the password. */
  readonly factorsResetAt?: number | undefined;
  readonly tokens?: readonly StoredToken[] | undefined;
}

/** A user's second factors, by kind. */
export interface Factors {
  readonly totp?: StoredTotp | undefined;
  readonly passkeys?: readonly StoredPasskey[] | undefined;
}

/** Binary values are in base64url. */
export interface StoredPasskey {
  readonly id: string;
  /** What the user called it. It may be empty. */
  readonly name: string;
  /** Where it was enrolled. */
  readonly origin: string;
  readonly handle: string;
  /** In COSE. */
  readonly publicKey: string;
  readonly counter: number;
  readonly transports: readonly string[];
  readonly addedAt: number;
  readonly usedAt?: number;
  /** A digest of the stored password under which it may sign in alone. */
  readonly seal?: string | undefined;
}

/** An authenticator app. */
export interface StoredTotp {
  /** In base32, or that as an `{aes}` value. */
  readonly key: string;
  readonly addedAt: number;
  /** No code of this step of 30 seconds, or of an earlier one, works again. */
  readonly usedStep: number;
  /** How many wrong codes came in a row, and when the last one did. */
  readonly wrong?: { readonly count: number; readonly at: number } | undefined;
}

/** An API token. */
export interface StoredToken {
  readonly id: string;
  readonly name: string;
  /** As they were chosen. Only those count that the owner still has. */
  readonly roles: readonly string[];
  readonly createdAt: number;
  readonly expiresAt: number;
  readonly digest: string;
  /** Binds it to the stored password that its owner had then. */
  readonly seal: string;
  /** The session that made it rested on a password alone. */
  readonly byPassword?: true;
}

export type LinkKind = 'invitation' | 'reset';

export interface StoredLink {
  readonly kind: LinkKind;
  readonly expiresAt: number;
  readonly digest: string;
  /** The admin who was shown it, and their roles and authorities then. It works only while they keep those. */
  readonly shownTo?: { readonly username: string; readonly held: readonly string[] } | undefined;
}

const VERSION = 'v1';
const MAX_LENGTH = 60_000;
const FORMAT = /^(v\d{1,4})\.([^.\s]{1,63})\.([\w-]+)\.([\w-]{8})$/;
const NONE: Credentials = Object.freeze({});
const DAMAGED = 'are damaged, as by a column that is too short';

/** Throws if the text is unreadable. That of an enabled `Account` never is. */
export function readCredentials(text: string | null | undefined, tenant: string): Credentials {
  const read = text === undefined || text === null ? NONE : decode(text, tenant);
  if (typeof read !== 'string') return read;
  throw new TenantGuardError('ERR_STORE', `tenant ${tenant}: a user's credentials ${read}`);
}

/** Gives null where there is nothing to keep. */
export function writeCredentials(credentials: Credentials, tenant: string): string | null {
  const json = JSON.stringify(credentials);
  if (json === '{}') return null;
  const head = `${VERSION}.${tenant}.${Buffer.from(json).toString('base64url')}`;
  const text = `${head}.${checkOf(head)}`;
  if (text.length <= MAX_LENGTH) return text;
  throw new TenantGuardError(
    'ERR_STORE',
    `tenant ${tenant}: a user's credentials would be longer than ${MAX_LENGTH} characters`,
  );
}

/** Any member of `factors` that holds something counts, also one of a kind that a later release added. */
export function hasSecondFactor({ factors }: Credentials): boolean {
  return Object.values(factors ?? {}).some((factor) =>
    Array.isArray(factor) ? factor.length > 0 : factor !== undefined && factor !== null,
  );
}

/** Never throws, and takes any tenant's text. */
export function factorsResetIn(text: string | undefined): number | undefined {
  const read = text === undefined ? NONE : decode(text, text.split('.', 2)[1] ?? '');
  return typeof read === 'string' ? undefined : read.factorsResetAt;
}

/** Why a stored value cannot be used, as the end of a sentence that starts with "the credentials". */
export function faultOfCredentials(value: unknown, tenant: string): string | undefined {
  const read = typeof value === 'string' ? decode(value, tenant) : 'are not text';
  return typeof read === 'string' ? read : undefined;
}

function decode(text: string, tenant: string): Credentials | string {
  const [, version, owner, body, check] = (text.length <= MAX_LENGTH && FORMAT.exec(text)) || [];
  if (version === undefined) return /^v(?!1\.)\d+\./.test(text) ? 'need a later release' : DAMAGED;
  if (version !== VERSION) return 'need a later release';
  if (check !== checkOf(`${version}.${owner}.${body}`)) return DAMAGED;
  if (owner !== tenant) return `belong to the tenant ${quote(owner!)}`;
  try {
    const value: unknown = JSON.parse(Buffer.from(body!, 'base64url').toString());
    const isSound = isPlainObject(value) && isPlainObject(value.factors ?? {});
    return isSound ? value : DAMAGED;
  } catch {
    return DAMAGED;
  }
}

function checkOf(head: string): string {
  return hash('sha256', head, 'base64url').slice(0, 8);
}

export function looksLikeCredentials(value: unknown): boolean {
  return typeof value === 'string' && FORMAT.test(value);
}
