import { parseUsername, readClaims, type UserRecord } from '../../accounts/account.js';
import type { Claims } from '../../accounts/roles.js';
import type { Outcome } from '../../authentication/outcome.js';
import {
  claimsOf,
  isForAudience,
  readPerson,
  scopeAuthorities,
  unlinked,
} from '../../authentication/provider/claims.js';
import type { Payload } from '../../authentication/provider/payload.js';
import { Objection } from '../../authentication/provider/refusals.js';
import { signInStrategyOf, takesBareTokens } from '../../authentication/ways.js';
import type { Runtime } from '../../decision/runtime.js';
import type { LoadedTenant } from '../../tenant/load.js';
import { Field, isPlainObject } from '../../validation/field.js';

/** The name of one of the tenant's users, or a user as a strategy would yield it. */
export type AssumedUser =
  string | ({ username: string } & Omit<UserRecord, 'password' | 'enabled' | 'credentials'>);

/** Who is taken to call. With nothing set, it is nobody. */
export interface Assumption {
  /** Taken to send the right credentials. */
  user?: AssumedUser;
  /** Whether that user comes with a remembered session only. */
  remembered?: boolean;
  /** In place of `user`: the claims of a token, taken to be signed by the tenant's provider. */
  claims?: Record<string, unknown>;
  /** That the app signs the user in itself, or that the claims are those of a bearer token. */
  via?: 'guard.signIn' | 'jwt';
}

/** An outcome, and for a refusal its cause. */
export type Assumed = Outcome & { readonly why?: string };

const refusal = (why: string): Assumed => ({ refusal: 'bad-credentials', why });

/** Checks the shape of an assumption at once, and gives what it comes to at a tenant. */
export function assumeUser(
  runtime: Runtime,
  { user, remembered, claims, via }: Assumption,
): (tenant: LoadedTenant) => Promise<Assumed> {
  const all = new Field({ user, remembered, claims, via });
  const field = all.get('user');
  const isRecord =
    !field.absent &&
    typeof user !== 'string' &&
    field.object(['username', 'roles', 'authorities', 'attributes', 'email', 'name']);
  const given = isRecord
    ? readClaims(field, field.get('username').parse(parseUsername) ?? '')
    : undefined;
  const isRemembered = all.get('remembered').flag(false);
  if (claims !== undefined && !isPlainObject(claims)) all.get('claims').expected('an object');
  if (claims !== undefined && !field.absent) all.fail('give a user or claims, not both.');
  if (via !== undefined && via !== (claims ? 'jwt' : 'guard.signIn'))
    all.get('via').fail('via is "guard.signIn" for a user, or "jwt" for claims.');
  all.throwFindings('ERR_OPTION', '');

  return async (tenant) => {
    if (claims) return byClaims(tenant, claims, via === 'jwt');
    if (field.absent || tenant.strategies.length === 0) return {};
    return byUser(runtime, tenant, given ?? (user as string), isRemembered, via !== undefined);
  };
}

async function byUser(
  { options }: Runtime,
  { id, strategies, ways, users, roles }: LoadedTenant,
  user: Claims | string,
  isRemembered: boolean,
  isVouchedFor: boolean,
): Promise<Assumed> {
  const account = typeof user === 'string' ? await users.find(user) : undefined;
  const claims = typeof user !== 'string' ? user : account?.enabled ? account : undefined;
  const registrations = options.environment.strategies;
  const remembers = (name: string): boolean => registrations.get(name)?.rememberMe === true;
  const usable = strategies.filter((name) => {
    if (isVouchedFor) return name === signInStrategyOf(ways);
    if (typeof user !== 'string' || registrations.has(name)) return true;
    if (name === 'basic' || name === 'form') return account?.hash !== undefined;
    // Without link, a provider's user of this name has none of the stored user's roles.
    return Boolean((name === 'oidc' ? ways.oidc?.settings : ways.jwt)?.link);
  });
  if (!claims || usable.length === 0)
    return refusal(
      'the tenant has no such user, or the user is disabled or has no usable password',
    );

  const lasts = (name: string): boolean =>
    name === 'form' && ways.form && ways.session.rememberMs > 0;
  const strategy = isRemembered
    ? usable.find((name) => remembers(name) || lasts(name))
    : (usable.find((name) => !remembers(name)) ?? usable[0]);
  if (!strategy) return refusal('the tenant remembers nobody');
  return { identity: roles.identify(claims, id, strategy, isRemembered || remembers(strategy)) };
}

/** On a tenant with both, claims with a scope or with the API's audience are an access token's. */
async function byClaims(
  { id, ways, users, roles }: LoadedTenant,
  payload: Payload,
  isBearer: boolean,
): Promise<Assumed> {
  const scopes = scopeAuthorities(payload);
  const isForApi =
    isBearer || (ways.jwt && (!ways.oidc || scopes.length > 0 || isForAudience(payload, ways.jwt)));
  const settings = isForApi ? ways.jwt : ways.oidc?.settings;
  if (!settings) return refusal('the tenant has neither oidc nor jwt among its strategies');
  const clients = isBearer && !takesBareTokens(ways) ? [ways.oidc!.settings.clientId] : [];
  if (scopes.length === 0 && ways.jwt && isForAudience(payload, { ...ways.jwt, audience: clients }))
    return refusal('jwt has the audience of ID tokens, so a token needs a scope');
  const person = readPerson(payload, settings);
  if (person instanceof Objection) return refusal(person.cause);
  const { username, account } = await users.namesake(person.username, settings.username === 'sub');
  if (account?.enabled === false) return refusal('the stored user of that name is disabled');
  const objection = unlinked(person, settings, account);
  if (objection) return refusal(`${objection.cause}, and link is required`);
  if (isForApi && payload.cnf !== undefined) return refusal('cnf binds the token to a key');
  const claims = claimsOf({ ...person, username }, settings, account, isForApi ? scopes : []);
  return { identity: roles.identify(claims, id, isForApi ? 'jwt' : 'oidc', false) };
}
