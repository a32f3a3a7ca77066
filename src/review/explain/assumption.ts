import {
  parseUsername,
  readClaims,
  type Account,
  type UserRecord,
} from '../../accounts/account.js';
import type { StoredToken } from '../../accounts/credentials.js';
import type { Claims } from '../../accounts/roles.js';
import { dutyOf } from '../../authentication/factors/duty.js';
import type { Outcome } from '../../authentication/outcome.js';
import { canSignInByPasskey } from '../../authentication/passkey/passkeys.js';
import {
  claimsOf,
  isForAudience,
  readPerson,
  scopeAuthorities,
  unlinked,
} from '../../authentication/provider/claims.js';
import type { Payload } from '../../authentication/provider/payload.js';
import { proofIn } from '../../authentication/provider/proof.js';
import { Objection } from '../../authentication/provider/refusals.js';
import { hasExpired, holderOf, tokensOf } from '../../authentication/token/tokens.js';
import { signInStrategyOf, takesBareTokens } from '../../authentication/ways.js';
import type { Runtime } from '../../decision/runtime.js';
import type { LoadedTenant } from '../../tenant/load.js';
import { Field, isPlainObject } from '../../validation/field.js';
import {
  checkProof,
  fittingWay,
  imagineSession,
  proofBy,
  wayOf,
  type AssumedProof,
} from './assumed-proof.js';

/** The name of one of the tenant's users, or a user as a strategy would yield it. */
export type AssumedUser =
  string | ({ username: string } & Omit<UserRecord, 'password' | 'enabled' | 'credentials'>);

/** Who is taken to call. With nothing set, it is nobody. */
export interface Assumption extends AssumedProof {
  /** Taken to send the right credentials. */
  user?: AssumedUser;
  /** Whether that user comes with a remembered session only. */
  remembered?: boolean;
  /** In place of `user`: the claims of a token, taken to be signed by the tenant's provider. */
  claims?: Record<string, unknown>;
  /**
   * The way in. A user comes by the app's own call, by a password alone, by the tenant's provider,
   * or by an API token with all of their roles. Claims come in a bearer token.
   */
  via?: 'guard.signIn' | 'password' | 'provider' | 'token' | 'jwt';
}

/** An outcome, and the cause of a refusal, or of an assumption that cannot be met. */
export type Assumed = Outcome & { readonly why?: string };

const refusal = (why: string): Assumed => ({ refusal: 'bad-credentials', why });

/** Checks the shape of an assumption at once, and gives what it comes to at a tenant. */
export function assumeUser(
  runtime: Runtime,
  assumption: Assumption,
): (tenant: LoadedTenant) => Promise<Assumed> {
  const { user, claims, via, multiFactor, signedInMinutesAgo } = assumption;
  const all = new Field({ ...assumption });
  const field = all.get('user');
  const isRecord =
    !field.absent &&
    typeof user !== 'string' &&
    field.object(['username', 'roles', 'authorities', 'attributes', 'email', 'name']);
  const given = isRecord
    ? readClaims(field, field.get('username').parse(parseUsername) ?? '')
    : undefined;
  all.get('remembered').flag(false);
  checkProof(all);
  if (field.absent && (multiFactor ?? signedInMinutesAgo) !== undefined)
    all.fail('multiFactor and signedInMinutesAgo need a user. Claims have amr and auth_time.');
  if (claims !== undefined && !isPlainObject(claims)) all.get('claims').expected('an object');
  if (claims !== undefined && !field.absent) all.fail('give a user or claims, not both.');
  if (
    via !== undefined &&
    !(claims ? ['jwt'] : ['guard.signIn', 'password', 'provider', 'token']).includes(via)
  )
    all
      .get('via')
      .fail(
        'via is "guard.signIn", "password", "provider" or "token" for a user, or "jwt" for claims.',
      );
  all.throwFindings('ERR_OPTION', '');

  return async (tenant) => {
    if (claims) return byClaims(tenant, claims, via === 'jwt');
    if (field.absent || tenant.strategies.length === 0) return {};
    return byUser(runtime, tenant, given ?? (user as string), assumption);
  };
}

async function byUser(
  { options }: Runtime,
  tenant: LoadedTenant,
  user: Claims | string,
  assumption: Assumption,
): Promise<Assumed> {
  const { id, strategies, ways, users, roles } = tenant;
  const { via, remembered: isRemembered = false } = assumption;
  const account = typeof user === 'string' ? await users.find(user) : undefined;
  const claims = typeof user !== 'string' ? user : account?.enabled ? account : undefined;
  const registrations = options.environment.strategies;
  const remembers = (name: string): boolean => registrations.get(name)?.rememberMe === true;
  const isBuiltIn = (name: string, ...among: string[]): boolean =>
    among.includes(name) && !registrations.has(name);
  const isUsable = (name: string): boolean => {
    if (via === 'guard.signIn') return name === signInStrategyOf(ways);
    if (via === 'token') return isBuiltIn(name, 'token');
    if (via === 'password' && !isBuiltIn(name, 'basic', 'form')) return false;
    if (via === 'provider' && !isBuiltIn(name, 'oidc', 'jwt')) return false;
    return !account || registrations.has(name) || takes(name, account, tenant);
  };
  const usable = claims ? strategies.filter(isUsable) : [];
  if (!claims || usable.length === 0)
    return refusal(
      'the tenant has no such user, or the user is disabled or has no usable password',
    );

  const lasts = (name: string): boolean =>
    name === 'form' && ways.form && ways.session.rememberMs > 0;
  if (isRemembered) {
    const strategy = usable.find((name) => remembers(name) || lasts(name));
    if (!strategy) return refusal('the tenant remembers nobody');
    return { identity: roles.identify(claims, id, strategy, true) };
  }

  const owesFactor = account ? dutyOf(tenant, account) : ways.account?.secondFactor === 'required';
  const rank = (name: string): number => (remembers(name) ? 2 : Number(isBuiltIn(name, 'token')));
  const all = usable
    .filter((name) => !(owesFactor && isBuiltIn(name, 'basic')))
    .toSorted((a, b) => rank(a) - rank(b))
    .map((name) =>
      wayOf(tenant, name, account, via === 'guard.signIn' || isBuiltIn(name, 'form', 'passkey')),
    );
  const wish = via === 'password' ? { ...assumption, multiFactor: false } : assumption;
  const way = fittingWay(all, wish);
  if (!way) return refusal('this user cannot come in without a second factor');
  const proof = proofBy(way, wish);
  const holder = isBuiltIn(way.name, 'token')
    ? holderOf(roles, claims, account && !via ? liveTokenOf(id, account)?.roles : undefined)
    : claims;
  const identity = roles.identify(holder, id, way.name, remembers(way.name), proof);
  const isUnmet = wish.multiFactor === true && !proof.multiFactor;
  return {
    identity,
    record: imagineSession(tenant, identity, way.kind),
    ...(isUnmet && { why: 'no way into this tenant makes this user multi-factor' }),
  };
}

/** Whether a built-in strategy lets a stored user in, with the roles of their record. */
function takes(name: string, account: Account, { id, ways }: LoadedTenant): boolean {
  if (name === 'basic' || name === 'form') return account.hash !== undefined;
  // Without link, a provider's user of this name has none of the stored user's roles.
  if (name === 'oidc') return Boolean(ways.oidc?.settings.link);
  if (name === 'jwt') return Boolean(ways.jwt?.link);
  if (name === 'token') return liveTokenOf(id, account) !== undefined;
  return canSignInByPasskey(id, account);
}

function liveTokenOf(tenant: string, owner: Account): StoredToken | undefined {
  return tokensOf(tenant, owner).find((token) => !hasExpired(token));
}

/** On a tenant with both, claims with a scope or with the API's audience are an access token's. */
async function byClaims(
  tenant: LoadedTenant,
  payload: Payload,
  isBearer: boolean,
): Promise<Assumed> {
  const { id, ways, users, roles } = tenant;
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
  const identity = roles.identify(
    claims,
    id,
    isForApi ? 'jwt' : 'oidc',
    false,
    proofIn(payload, settings),
  );
  return { identity, record: imagineSession(tenant, identity, 'provider') };
}
