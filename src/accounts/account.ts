import { isDue, type Steps } from '../base/steps.js';
import { holdsFewer, readData, readingData } from '../validation/data.js';
import { Field, isPlainObject } from '../validation/field.js';
import { Mistake, mistakesIn } from '../validation/findings.js';
import type { TopKey } from '../validation/keys.js';
import { quote } from '../validation/messages.js';
import { keysOf } from '../validation/records.js';
import { faultOfCredentials, looksLikeCredentials } from './credentials.js';
import { isDisplayName, isEmail } from './names.js';
import { parseHash, type StoredHash } from './passwords/hashes.js';
import type { Claims } from './roles.js';

export type { CredentialStore } from './credential-store.js';

export interface UserRecord {
  /** A hash, as from `hashPassword`. */
  password?: string;
  email?: string;
  /** The person's name, for pages to show. */
  name?: string;
  roles?: readonly string[];
  authorities?: readonly string[];
  attributes?: Record<string, unknown>;
  enabled?: boolean;
  /** Links, second factors and tokens, as opaque text that the guard writes. */
  credentials?: string;
}

export const USER_KEYS = {
  password: { read: 'text', change: 'analysed', broken: 'closes' },
  roles: { read: 'text', change: 'analysed', broken: 'closes', misspelt: ['groups'] },
  authorities: { read: 'text', change: 'analysed', broken: 'closes', misspelt: ['authority'] },
  attributes: { read: 'data', change: 'analysed', broken: 'closes' },
  enabled: { read: 'flag', change: 'analysed', broken: 'closes', misspelt: ['disabled', 'active'] },
  // A reset link goes to this address.
  email: { read: 'text', change: 'unknown', broken: 'closes' },
  name: { read: 'text', change: 'harmless', broken: 'closes' },
  credentials: { read: 'text', change: 'analysed', broken: 'closes' },
} satisfies Record<keyof UserRecord, TopKey>;

/** A user record that has been checked. */
export interface Account extends Claims {
  /** Also false while there is `damage`, so that every way in refuses the user. */
  readonly enabled: boolean;
  readonly password: string | undefined;
  readonly hash: StoredHash | undefined;
  /** Why the stored password cannot be used. */
  readonly lockout: string | undefined;
  /** As stored. See `readCredentials`. */
  readonly credentials: string | undefined;
  /** Why the record lets nobody in, and how to mend it. */
  readonly damage: string | undefined;
}

const KEY_NAMES = Object.keys(USER_KEYS);
const MAX_USERNAME_LENGTH = 256;
/** A record with more values than this is read in steps. */
const MANY_VALUES = 500;
const NONE: readonly string[] = Object.freeze([]);

export function isUsername(text: string): boolean {
  return text !== '' && text.length <= MAX_USERNAME_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(text);
}

export function parseUsername(text: string): string {
  if (isUsername(text)) return text.normalize();
  throw new Mistake(
    `a user name has 1 to ${MAX_USERNAME_LENGTH} characters, and no control characters.`,
  );
}

/** An `email` or a `name` that is none is left out: a strategy's user may use those keys for anything. */
export function readClaims(field: Field, username: string): Claims {
  const [email, name] = [field.get('email').value, field.get('name').value];
  return {
    username,
    roles: readNames(field.get('roles')),
    authorities: readNames(field.get('authorities')),
    attributes: readData(field.get('attributes')),
    ...(isEmail(email) && { email }),
    ...(isDisplayName(name) && { name }),
  };
}

function readNames(field: Field): readonly string[] {
  if (field.absent) return NONE;
  // As one name, it would pass `not hasRole('suspended')`.
  if (typeof field.value === 'string' && /^(?:\[.*\]|\{.*\})$/s.test(field.value)) {
    field.fail('this is a list as text, as a database may give one. Parse it into a list first.');
  } else if (typeof field.value === 'string' && field.value.includes(',')) {
    field.fail('this would be one name with a comma in it. Write a list, as in [admin, editor].');
  }
  return Object.freeze(field.parseEach(parseName));
}

function parseName(text: string): string {
  if (text === '') throw new Mistake('the name is empty. Remove it.');
  return text;
}

/** @param tenant without it, `credentials` are not looked into */
export function readAccount(field: Field, username: string, tenant?: string): Account | undefined {
  if (!field.object(KEY_NAMES)) return undefined;
  const stored = field.get('password');
  const password = stored.absent ? undefined : stored.text();
  let hash: StoredHash | undefined;
  let lockout: string | undefined;
  try {
    if (password !== undefined) hash = parseHash(password);
  } catch (error) {
    lockout = `user ${quote(username)} is locked out: ${mistakesIn(error)[0]!.message}. Set a new password.`;
  }
  const { roles, authorities, attributes, email, name } = readClaims(field, username);
  if (email === undefined && !field.get('email').absent)
    field.get('email').fail('this is not one e-mail address. Write it as ann@example.com.');
  if (name === undefined && !field.get('name').absent)
    field.get('name').fail('a name is text of 1 to 256 characters, with no control characters.');
  const { value, absent } = field.get('credentials');
  const credentials = typeof value === 'string' ? value : undefined;
  const fault = absent || tenant === undefined ? undefined : faultOfCredentials(value, tenant);
  if (looksLikeCredentials(attributes.credentials))
    field
      .get('attributes')
      .get('credentials')
      .fail('these credentials are indented too far. Move them beside password.', { onKey: true });
  const damage =
    fault &&
    `user ${quote(username)} is locked out: the credentials ${fault}. Restore the value, or remove it, which also removes the user's second factors, tokens and links.`;
  const enabled = field.get('enabled').flag(true) && !damage;
  return {
    username,
    email,
    name,
    roles,
    authorities,
    attributes,
    enabled,
    password,
    hash,
    lockout,
    credentials,
    damage,
  };
}

/** As `readAccount`, for a record of any size. */
export function* readingAccount(
  field: Field,
  username: string,
  tenant?: string,
): Steps<Account | undefined> {
  const { value, findings } = field;
  if (!isPlainObject(value) || holdsFewer(value, MANY_VALUES))
    return readAccount(field, username, tenant);
  const rest: Record<string, unknown> = {};
  const large: Record<string, unknown> = {};
  for (const key of keysOf(value).slice(0, MANY_VALUES)) {
    const member = field.get(key);
    if (key === 'attributes') large[key] = yield* readingData(member);
    else if ((key === 'roles' || key === 'authorities') && Array.isArray(member.value))
      large[key] = yield* readingNames(member);
    else Object.defineProperty(rest, key, { value: member.value, enumerable: true });
  }
  const account = readAccount(new Field(rest, findings, field), username, tenant);
  return account && { ...account, ...large };
}

function* readingNames(field: Field): Steps<readonly string[]> {
  const names: string[] = [];
  for (const item of field.eachItem()) {
    const name = item.text();
    if (name === '') item.fail('the name is empty. Remove it.');
    if (name) names.push(name);
    if (isDue()) yield;
  }
  return Object.freeze(names);
}
