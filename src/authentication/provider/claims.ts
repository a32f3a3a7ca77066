import { isUsername, type Account } from '../../accounts/account.js';
import type { Claims } from '../../accounts/roles.js';
import { NO_DATA } from '../../validation/data.js';
import { quote } from '../../validation/messages.js';
import type { ClaimPath, JwtSettings, ProviderSettings } from './settings.js';

/** The claims of a token, as its provider wrote them. */
export type Payload = Readonly<Record<string, unknown>>;

/** Who a provider says that someone is. */
export interface Person {
  readonly username: string;
  /** The values of the claim that roles are mapped from. */
  readonly groups: readonly string[];
}

/** A claim's name may hold dots itself, as a URL does, so that is tried before the path. */
export function claimOf(payload: Payload, path: ClaimPath): unknown {
  if (typeof path === 'string' && Object.hasOwn(payload, path)) return payload[path];
  return (typeof path === 'string' ? path.split('.') : path).reduce<unknown>(
    (value, key) =>
      typeof value === 'object' && value !== null && Object.hasOwn(value, key)
        ? (value as Payload)[key]
        : undefined,
    payload,
  );
}

/** The claims that a tenant's settings look at. */
export function claimsWanted({ require, username, roleClaim }: ProviderSettings): ClaimPath[] {
  const names = [username, ...require.map(([name]) => name), ...(roleClaim ? [roleClaim] : [])];
  return names.includes('email') ? [...names, 'email_verified'] : names;
}

/** Gives the person, or a clause that says why these claims are refused. It quotes no value. */
export function readPerson(payload: Payload, settings: ProviderSettings): Person | string {
  const wanted = claimsWanted(settings).map(String);
  // Entra does so above 200 groups. Taken for none, they would drop roles without a word.
  const leftOut = wanted.find(
    (name) =>
      claimOf(payload, name) === undefined &&
      (claimOf(payload, `_claim_names.${name}`) !== undefined || payload[`has${name}`] === true),
  );
  if (leftOut)
    return `the provider left the claim ${quote(leftOut)} out of the token, as it does for someone in too many groups`;
  for (const [name, values] of settings.require) {
    if (!values.some((value) => [claimOf(payload, name)].flat().includes(value)))
      return `the claim ${quote(name)} is missing, or lacks the required value`;
  }
  const name = claimOf(payload, settings.username);
  const username = Number.isSafeInteger(name) ? String(name) : name;
  if (typeof username !== 'string' || !isUsername(username))
    return `the claim ${quote(settings.username)} is missing, or is no user name`;
  if (wanted.includes('email') && payload.email_verified !== true)
    return 'the e-mail address is not verified';
  const values = settings.roleClaim ? [claimOf(payload, settings.roleClaim)].flat() : [];
  const groups = values.filter((each) => ['string', 'number', 'boolean'].includes(typeof each));
  return { username: username.normalize(), groups: groups.map(String) };
}

/** @param account the stored user of that name, who has been checked to be enabled */
export function claimsOf(
  { username, groups }: Person,
  { roleMap, defaultRoles, link }: ProviderSettings,
  account: Account | undefined,
  authorities: readonly string[] = [],
): Claims {
  const linked = link ? account : undefined;
  const mapped = groups.flatMap((group) => roleMap.get(group) ?? []);
  return {
    username,
    roles: [...mapped, ...defaultRoles, ...(linked?.roles ?? [])],
    authorities: [...authorities, ...(linked?.authorities ?? [])],
    attributes: linked?.attributes ?? NO_DATA,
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
