import { Field } from '../../validation/field.js';
import { Mistake } from '../../validation/findings.js';
import { quote } from '../../validation/messages.js';
import { JWT_KEYS, OIDC_KEYS, ROLES_KEYS, type Scalar } from './definition.js';
import { checkSharedIssuer } from './shared-issuers.js';

/** A name, a dotted path, or a path as a list of keys. */
export type ClaimPath = string | readonly string[];

export interface ProviderSettings {
  readonly issuer: string;
  /** Of each claim's values, one must fit. */
  readonly require: readonly (readonly [claim: string, values: readonly Scalar[]])[];
  readonly anyone: boolean;
  readonly username: string;
  readonly roleClaim: ClaimPath | undefined;
  readonly roleMap: ReadonlyMap<string, readonly string[]>;
  readonly defaultRoles: readonly string[];
  readonly link: boolean | 'required';
  readonly attributes: readonly string[];
  readonly trustEmail: boolean;
  readonly multiFactor: boolean;
}

export interface OidcSettings extends ProviderSettings {
  readonly clientId: string;
  readonly clientSecret: string | undefined;
  readonly clientAuth: 'basic' | 'post' | undefined;
  readonly label: string;
  readonly scopes: readonly string[];
  readonly params: ReadonlyMap<string, string>;
  readonly userinfo: boolean;
  readonly signOut: boolean;
}

export interface JwtSettings extends ProviderSettings {
  readonly audience: readonly string[];
  readonly audienceClaim: string;
}

const MAX_LENGTH = 1024;
const MAX_ENTRIES = 1000;
/** The parameters that protect the flow, or that would replace those which do. */
const OWN_PARAMS =
  /^(?:client_(?:id|secret|assertion.*)|redirect_uri|response_type|scope|state|nonce|code(?:_.*)?|request(?:_uri)?)$/i;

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
    clientAuth: readClientAuth(field.get('clientAuth'), secret),
    label: optional(field.get('label')) ?? 'Single sign-on',
    scopes: scopes.absent
      ? OIDC_KEYS.scopes.default
      : [...new Set(['openid', ...bounded(scopes).parseEach(parseScopes).flat()])],
    params: new Map(bounded(field.get('params')).entries().map(readParam)),
    userinfo: field.get('userinfo').flag(true),
    signOut: field.get('signOut').flag(false),
  };
}

export function readJwt(field: Field): JwtSettings | undefined {
  if (field.absent || !field.object(Object.keys(JWT_KEYS))) return undefined;
  return {
    ...readCommon(field),
    audience: oneOrMore(field.get('audience')).flatMap((each) => each.parse(parseText) ?? []),
    audienceClaim: optional(field.get('audienceClaim')) ?? 'aud',
  };
}

function readCommon(field: Field): ProviderSettings {
  const issuer = field.get('issuer').parse(parseIssuer) ?? '';
  const require = bounded(field.get('require')).entries();
  const roles = field.get('roles');
  if (!roles.absent) roles.object(Object.keys(ROLES_KEYS));
  const map = bounded(roles.get('map')).entries();
  if (map.length > 0 && roles.get('claim').absent)
    roles.fail('map needs a claim to look at, as in claim: groups.', { onKey: true });
  const settings: ProviderSettings = {
    issuer,
    require: require.map(([claim, values]) => [claim, oneOrMore(values).map(readScalar)]),
    anyone: field.get('anyone').flag(false),
    username: optional(field.get('username')) ?? 'sub',
    roleClaim: readClaimPath(roles.get('claim')),
    roleMap: new Map(map.map(([value, names]) => [value, bounded(names).parseEach(parseText)])),
    defaultRoles: bounded(roles.get('default')).parseEach(parseText),
    link: readLink(field.get('link')),
    attributes: bounded(field.get('attributes')).parseEach(parseText),
    multiFactor: field.get('multiFactor').flag(false),
    trustEmail: field.get('trustEmail').flag(false),
  };
  if (issuer) checkSharedIssuer(field, settings);
  return settings;
}

function readLink(field: Field): boolean | 'required' {
  const { value = false } = field;
  if (typeof value === 'boolean' || value === 'required') return value;
  return field.expected('true, false or required') ?? 'required';
}

function readClaimPath(field: Field): ClaimPath | undefined {
  if (!Array.isArray(field.value)) return optional(field);
  return oneOrMore(field).flatMap((key) => key.parse(parseText) ?? []);
}

function readClientAuth(field: Field, secret: Field): OidcSettings['clientAuth'] {
  if (field.absent) return undefined;
  if (field.value !== 'basic' && field.value !== 'post')
    return field.fail('clientAuth is basic or post.');
  if (secret.absent) field.fail('clientAuth says how to send clientSecret, and there is none.');
  return field.value;
}

function readParam([name, field]: [string, Field]): [string, string] {
  const value = typeof field.value === 'string' ? field.parse(parseText) : readScalar(field);
  if (!/^[\w.:-]{1,64}$/.test(name)) field.fail(`${quote(name)} is no parameter.`, { onKey: true });
  else if (OWN_PARAMS.test(name)) {
    const advice = name === 'scope' ? 'Use the key scopes.' : 'Remove it.';
    field.fail(`${name} protects the sign-in, so only the guard sets it. ${advice}`, {
      onKey: true,
    });
  } else if (name === 'response_mode' && value !== 'query' && value !== 'form_post')
    field.fail('response_mode is query or form_post. The guard can read no other answer.');
  return [name, String(value)];
}

/** The members of a list that may not be empty. Any other value is a list of one. */
function oneOrMore(field: Field): Field[] {
  if (!Array.isArray(field.value)) return [field];
  if (field.value.length === 0) field.fail('the list is empty. Give at least one value.');
  return bounded(field).items();
}

function readScalar(field: Field): Scalar {
  const { value } = field;
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean')
    return value;
  return field.expected('one text, number, true or false') ?? '';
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
