import { isUsername, type Account } from '../../accounts/account.js';
import { hasLookAlikeSign, isDisplayName, isEmail } from '../../accounts/names.js';
import type { Claims } from '../../accounts/roles.js';
import { NO_DATA, readData, type Data } from '../../validation/data.js';
import { Field, isPlainObject } from '../../validation/field.js';
import { printable, quote } from '../../validation/messages.js';
import { doubtAboutEmail, isTrue } from './email.js';
import { claimOf, keysOfDotted, nameOf, type Payload } from './payload.js';
import { Objection, shown } from './refusals.js';
import type { ClaimPath, JwtSettings, ProviderSettings } from './settings.js';

/** A session keeps the attributes, so they are bounded. */
const MAX_ATTRIBUTES_LENGTH = 16_384;

/** Who a provider says that someone is. */
export interface Person {
  readonly username: string;
  /** The values of the claim that roles are mapped from. */
  readonly groups: readonly string[];
  /** Only an address that counts as verified. */
  readonly email?: string | undefined;
  readonly name?: string | undefined;
  readonly attributes?: Data | undefined;
}

/** The claims that a tenant's settings look at. */
export function claimsWanted(settings: ProviderSettings): ClaimPath[] {
  const { roleClaim, attributes } = settings;
  const paths = [...claimsDeciding(settings), ...attributes, ...(roleClaim ? [roleClaim] : [])];
  return paths.map(nameOf).includes('email') ? [...paths, 'email_verified'] : paths;
}

function claimsDeciding({ require, username }: ProviderSettings): string[] {
  return [username, ...require.map(([name]) => name)];
}

export function readPerson(payload: Payload, settings: ProviderSettings): Person | Objection {
  const objection = leftOut(payload, settings) ?? unmet(payload, settings);
  if (objection) return objection;
  const claim = claimOf(payload, settings.username);
  const username = Number.isSafeInteger(claim) ? String(claim) : claim;
  if (typeof username !== 'string' || !isUsername(username) || hasLookAlikeSign(username))
    return new Objection(
      `the claim ${quote(settings.username)} is missing, or is no user name`,
      'Name another claim in username, or have the provider send this one, which may take a scope.',
    );
  const { roleClaim, trustEmail } = settings;
  const doubt = doubtAboutEmail(payload, trustEmail);
  if (doubt && [...claimsDeciding(settings), nameOf(roleClaim ?? '')].includes('email'))
    return doubt;

  const copied = settings.attributes
    .filter((name) => name !== 'email' || !doubt)
    .map((name) => [name, claimOf(payload, name)] as const);
  if (JSON.stringify(copied).length > MAX_ATTRIBUTES_LENGTH)
    return new Objection(
      'the provider says more about this account than can be kept',
      `The claims in attributes come to more than ${MAX_ATTRIBUTES_LENGTH} characters. List fewer.`,
    );
  return {
    username: username.normalize(),
    groups: roleClaim ? [claimOf(payload, roleClaim)].flat().flatMap(groupsIn) : [],
    email: !doubt && isEmail(payload.email) ? payload.email : undefined,
    name: isDisplayName(payload.name) ? payload.name : undefined,
    attributes: copied.length > 0 ? readData(new Field(Object.fromEntries(copied))) : undefined,
  };
}

/** Entra does so above 200 groups. Taken for none, they would drop roles without a word. */
function leftOut(payload: Payload, settings: ProviderSettings): Objection | undefined {
  const name = claimsWanted(settings)
    .filter((path) => claimOf(payload, path) === undefined)
    .map(nameOf)
    .find(
      (each) =>
        claimOf(payload, `_claim_names.${each}`) !== undefined || payload[`has${each}`] === true,
    );
  if (name === undefined) return undefined;
  return new Objection(
    `the provider left the claim ${quote(name)} out of the token, as it does for someone in too many groups`,
    'Have it send only the groups that are assigned to this app, or name app roles in roles.claim.',
  );
}

function unmet(payload: Payload, { require }: ProviderSettings): Objection | undefined {
  for (const [name, values] of require) {
    const claim = claimOf(payload, name);
    const given = name === 'email_verified' && isTrue(claim) ? [true, claim] : [claim].flat();
    if (values.some((value) => given.includes(value))) continue;
    const differsInType = values.some((value) => given.map(String).includes(String(value)));
    return new Objection(
      `the claim ${quote(name)} is missing, or lacks the required value`,
      `It is ${shown(claim)}, and require asks for ${shown(values)}.` +
        (differsInType ? ' Only one of them is text: add or remove the quotes in require.' : ''),
    );
  }
  return undefined;
}

/** Zitadel writes roles as the keys of an object. */
function groupsIn(value: unknown): string[] {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean')
    return [String(value)];
  return isPlainObject(value) ? Object.keys(value).filter((key) => !isEmpty(value[key])) : [];
}

function isEmpty(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.keys(value).length === 0;
  return value === false || value === null || value === undefined || value === '';
}

/** Says so where the roles are in the claims, but not in a form that the settings can map. */
export function whyNoRoles(
  payload: Payload,
  { groups }: Person,
  { roleClaim, roleMap }: ProviderSettings,
): string | undefined {
  if (!roleClaim) return undefined;
  const isJoined = (group: string): boolean =>
    !roleMap.has(group) && group.split(/[,;[\]"]/).some((part) => roleMap.has(part.trim()));
  if (groups.some(isJoined))
    return `the claim ${quote(nameOf(roleClaim))} has several groups in one text, joined by commas or semicolons, and roles.map matches only whole values. Have the provider send a list.`;
  if (typeof roleClaim !== 'string' || claimOf(payload, roleClaim) !== undefined) return undefined;
  const keys = keysOfDotted(payload, roleClaim);
  return (
    keys &&
    `a member of the path in roles.claim has a dot in it. Write the path as a list: ${printable(JSON.stringify(keys))}.`
  );
}

/** What `link: required` has against a person whom no stored user matches. */
export function unlinked(
  { username }: Pick<Person, 'username'>,
  { link }: ProviderSettings,
  account: Account | undefined,
): Objection | undefined {
  if (link !== 'required' || account) return undefined;
  return new Objection(
    'no stored user has that name',
    `With link: required, add the user ${quote(username)} to let them in.`,
  );
}

/** @param account the stored user of that name, who has been checked to be enabled */
export function claimsOf(
  { username, groups, email, name, attributes }: Person,
  { roleMap, defaultRoles, link }: ProviderSettings,
  account: Account | undefined,
  authorities: readonly string[] = [],
): Claims {
  const linked = link ? account : undefined;
  const mapped = groups.flatMap((group) => roleMap.get(group) ?? []);
  return {
    username,
    email: linked?.email ?? email,
    name: linked?.name ?? name,
    roles: [...mapped, ...defaultRoles, ...(linked?.roles ?? [])],
    authorities: [...authorities, ...(linked?.authorities ?? [])],
    attributes: attributes
      ? Object.freeze({ ...attributes, ...linked?.attributes })
      : (linked?.attributes ?? NO_DATA),
  };
}

/** RFC 9068 has `scope`, and Entra and Okta have `scp`. */
export function scopeAuthorities({ scope, scp }: Payload): string[] {
  const texts = [scope ?? scp].flat().filter((each) => typeof each === 'string');
  return texts.flatMap((text) => text.split(' ').filter(Boolean)).map((name) => `SCOPE_${name}`);
}

export function isForAudience(
  payload: Payload,
  { audience, audienceClaim }: Pick<JwtSettings, 'audience' | 'audienceClaim'>,
): boolean {
  const named = [claimOf(payload, audienceClaim)].flat();
  return audience.some((each) => named.includes(each));
}
