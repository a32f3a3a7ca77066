import { decodeUnreserved } from '../../request/path.js';
import { Field } from '../../validation/field.js';
import { Mistake } from '../../validation/findings.js';
import type { Key } from '../../validation/keys.js';
import { quote } from '../../validation/messages.js';

/** What `oidc` and `jwt` have in common. */
export interface ProviderDefinition {
  issuer: string;
  /** Claims that must equal, or as lists contain, this value. */
  require?: Record<string, string | number | boolean>;
  /** The claim that names the user. The default is `sub`. */
  username?: string;
  /** Only mapped values of the claim count. Everyone gets the `default` roles. */
  roles?: { claim?: string; map?: Record<string, readonly string[]>; default?: readonly string[] };
  /** Whether a stored user of that name adds roles. */
  link?: boolean;
}

export interface OidcDefinition extends ProviderDefinition {
  clientId: string;
  /** Best an `{aes}` value. A public client has none. */
  clientSecret?: string;
  /** For the link on the sign-in page. */
  label?: string;
  /** The default is openid, profile and email. */
  scopes?: readonly string[];
}

export interface JwtDefinition extends ProviderDefinition {
  audience: string;
}

export interface ProviderSettings {
  readonly issuer: string;
  readonly require: readonly (readonly [claim: string, value: unknown])[];
  readonly username: string;
  readonly roleClaim: string | undefined;
  readonly roleMap: ReadonlyMap<string, readonly string[]>;
  readonly defaultRoles: readonly string[];
  readonly link: boolean;
}

export interface OidcSettings extends ProviderSettings {
  readonly clientId: string;
  readonly clientSecret: string | undefined;
  readonly label: string;
  readonly scopes: readonly string[];
}

export interface JwtSettings extends ProviderSettings {
  readonly audience: string;
}

// Even a role that is taken away may open a rule that says `not hasRole(…)`.
const ROLES_KEYS = {
  claim: { read: 'text', change: 'unknown' },
  map: { read: 'text', change: 'unknown' },
  default: { read: 'text', change: 'unknown' },
} satisfies Record<keyof NonNullable<ProviderDefinition['roles']>, Key>;

const PROVIDER_KEYS = {
  issuer: { read: 'text', change: 'unknown' },
  require: { read: 'data', change: 'demands' },
  username: { read: 'text', change: 'unknown', default: 'sub' },
  roles: { read: ROLES_KEYS, change: 'harmless' },
  link: { read: 'flag', change: 'unknown', default: false },
} satisfies Record<keyof ProviderDefinition, Key>;

export const OIDC_KEYS = {
  ...PROVIDER_KEYS,
  clientId: { read: 'text', change: 'unknown' },
  clientSecret: { read: 'text', change: 'harmless' },
  label: { read: 'text', change: 'harmless' },
  scopes: { read: 'text', change: 'unknown', default: ['openid', 'profile', 'email'] },
} satisfies Record<keyof OidcDefinition, Key>;

export const JWT_KEYS = {
  ...PROVIDER_KEYS,
  audience: { read: 'text', change: 'unknown' },
} satisfies Record<keyof JwtDefinition, Key>;

const MAX_LENGTH = 1024;
const MAX_ENTRIES = 1000;
/** Anyone can get an account at these: Google, and Entra's endpoints for all directories or consumers. */
const SHARED_ISSUER =
  /^https?:\/\/(?:accounts\.google\.com\.?\/|(?:login\.[a-z.]*(?:microsoft(?:online)?|windows|chinacloudapi)|sts\.windows)\.[a-z]+\.?\/+(?:common|organizations|consumers|9188040d-6c67-4c5b-b112-36a304b66dad)(?:\/|$))/i;

/** @param reveal decrypts an `{aes}` value, and leaves any other text as it is */
export function readOidc(
  field: Field,
  reveal: (field: Field, text: string) => string,
): OidcSettings | undefined {
  if (field.absent || !field.object(Object.keys(OIDC_KEYS))) return undefined;
  const [secret, scopes] = [field.get('clientSecret'), field.get('scopes')];
  const secretText = secret.absent ? undefined : secret.text();
  return {
    ...readCommon(field),
    clientId: field.get('clientId').parse(parseText) ?? '',
    clientSecret: secretText && reveal(secret, secretText),
    label: optional(field.get('label')) ?? 'Single sign-on',
    scopes: scopes.absent
      ? OIDC_KEYS.scopes.default
      : [...new Set(['openid', ...bounded(scopes).parseEach(parseScopes).flat()])],
  };
}

export function readJwt(field: Field): JwtSettings | undefined {
  if (field.absent || !field.object(Object.keys(JWT_KEYS))) return undefined;
  return { ...readCommon(field), audience: field.get('audience').parse(parseText) ?? '' };
}

function readCommon(field: Field): ProviderSettings {
  const issuer = field.get('issuer').parse(parseIssuer) ?? '';
  const require = bounded(field.get('require')).entries();
  if (
    issuer &&
    require.length === 0 &&
    SHARED_ISSUER.test(decodeUnreserved(new URL(issuer).href))
  ) {
    field
      .get('issuer')
      .fail(
        'strangers share this issuer, so anyone could sign in. Say who may in require, as in ' +
          '{ hd: your.example } for Google, or { tid: your-directory-id } for Entra.',
      );
  }
  const roles = field.get('roles');
  if (!roles.absent) roles.object(Object.keys(ROLES_KEYS));
  const map = bounded(roles.get('map')).entries();
  if (map.length > 0 && roles.get('claim').absent)
    roles.fail('map needs a claim to look at, as in claim: groups.', { onKey: true });
  return {
    issuer,
    require: require.map(([claim, value]) => [claim, readScalar(value)]),
    username: optional(field.get('username')) ?? 'sub',
    roleClaim: optional(roles.get('claim')),
    roleMap: new Map(map.map(([value, names]) => [value, bounded(names).parseEach(parseText)])),
    defaultRoles: bounded(roles.get('default')).parseEach(parseText),
    link: field.get('link').flag(false),
  };
}

/** The field, or an empty one in its place if it has too many members. */
function bounded(field: Field): Field {
  const { value } = field;
  if (typeof value !== 'object' || value === null || Object.keys(value).length <= MAX_ENTRIES)
    return field;
  field.fail(`this has more than ${MAX_ENTRIES} entries.`, { onKey: true });
  return new Field(undefined);
}

function optional(field: Field): string | undefined {
  return field.absent ? undefined : field.parse(parseText);
}

function readScalar(field: Field): unknown {
  const isScalar = ['string', 'number', 'boolean'].includes(typeof field.value);
  return isScalar ? field.value : field.expected('one text, number, true or false');
}

function parseText(text: string): string {
  if (text !== '' && text.length <= MAX_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(text)) return text;
  throw new Mistake(`write 1 to ${MAX_LENGTH} characters, and no control characters.`);
}

function parseScopes(text: string): string[] {
  if (/^[ !#-[\]-~]+$/.test(parseText(text))) return text.split(/[ ,]+/).filter(Boolean);
  throw new Mistake(`${quote(text)} is no scope. Write one such as email.`);
}

function parseIssuer(text: string): string {
  // The URL is not quoted, since it may hold a password.
  if (!/^https?:\/\/[^\s@?#\\/]+(?:\/[^\s?#\\]*)?$/i.test(parseText(text)) || !URL.canParse(text))
    throw new Mistake(
      'an issuer is a URL with no credentials or query, as in https://login.example.',
    );
  // openid-client would take it for the document's own address, and not check the issuer in it.
  if (new URL(text).href.includes('/.well-known/'))
    throw new Mistake(
      'this is the address of a discovery document. Leave out /.well-known/ and what follows.',
    );
  return text;
}
