import { readClaims, type Account } from '../../accounts/account.js';
import type { AccountPolicy } from '../../accounts/policy.js';
import type { Claims } from '../../accounts/roles.js';
import { after, type Eventually } from '../../base/promises.js';
import type { Tenant } from '../../base/tenant.js';
import type { Proof } from '../../base/user.js';
import { Field } from '../../validation/field.js';
import type { Membership } from '../outcome.js';
import type { SessionPolicy } from './policy.js';
import { isLocal, provedAt, sealOf, type Grant, type Session } from './session.js';
import { stillApply } from './terms.js';

/** One of a tenant's strategies that lead to a session. */
export interface BrowserStrategy {
  readonly name: string;
  /** What the claims in a session come to now, or nothing if that session is over. */
  resume(session: Session, account: Account | undefined): Claims | undefined;
  /** What its provider said of the sign-in. */
  proofOf?(session: Session): Proof;
}

/** What sessions need of a tenant. */
export interface SessionTenant extends Omit<Membership, 'realm'>, Pick<Tenant, 'settings'> {
  readonly ways: {
    readonly session: SessionPolicy;
    readonly account?: AccountPolicy | undefined;
    readonly browserStrategies: readonly BrowserStrategy[];
    readonly oidc?:
      | { readonly settings: { readonly username: string; readonly link: boolean | 'required' } }
      | undefined;
  };
}

/** Who a session's user is now, or nothing if the session is over. Rejects if the users' store fails. */
export function resume(tenant: SessionTenant, session: Session): Eventually<Claims | undefined> {
  const { users, ways } = tenant;
  const { owner, data } = session;
  if (data.claims === undefined)
    return after(users.find(owner), (account) => resumeWith(tenant, session, account));
  const isId = data.strategy === 'oidc' && ways.oidc?.settings.username === 'sub';
  // Under a spelling that is no longer the user's, the session would escape `endSessions`.
  return after(users.namesake(owner, isId), ({ username, account }) =>
    username === owner ? resumeWith(tenant, session, account) : undefined,
  );
}

export function resumeWith(
  tenant: SessionTenant,
  session: Session,
  account: Account | undefined,
): Claims | undefined {
  const { seal, claims, terms, halfWay: name = session.data.strategy } = session.data;
  const strategy = tenant.ways.browserStrategies.find((each) => each.name === name);
  if (!strategy || account?.enabled === false) return undefined;
  if (terms && !stillApply(terms, tenant.settings)) return undefined;
  if (claims !== undefined) return strategy.resume(session, account);
  return account && seal === sealOf(account) ? account : undefined;
}

/** A factor that was given to this guard counts for any session. Its time counts only for a local one. */
export function proofOf({ browserStrategies }: SessionTenant['ways'], session: Session): Proof {
  const { data } = session;
  if (isLocal(data)) return { multiFactor: data.multiFactor, provedAt: provedAt(session) };
  const said = browserStrategies.find(({ name }) => name === data.strategy)?.proofOf?.(session);
  return { multiFactor: data.multiFactor ?? said?.multiFactor, provedAt: said?.provedAt };
}

/** Whether a session is the stored user's own, as opposed to a provider's user of the same name. */
export function followsRecord({ oidc }: SessionTenant['ways'], { data }: Session): boolean {
  if (data.claims === undefined) return true;
  return data.strategy === 'oidc' && Boolean(oidc?.settings.link);
}

/** For a session that follows a stored user. */
export function storedGrant(strategy: string, account: Account): Grant {
  return { username: account.username, strategy, seal: sealOf(account) };
}

/**
 * For a user whom an app's strategy describes itself. It may have copied from the stored user of that
 * name, which we cannot follow, so any change to that user ends the session.
 */
export function claimedGrant(
  strategy: string,
  claims: Claims,
  account: Account | undefined,
): Grant {
  const { username, ...rest } = claims;
  return { username, strategy, seal: wholeSealOf(account), claims: rest };
}

export const resumeClaimed: BrowserStrategy['resume'] = ({ owner, data }, account) =>
  data.seal === '' || data.seal === wholeSealOf(account)
    ? readClaims(new Field(data.claims), owner)
    : undefined;

function wholeSealOf(account: Account | undefined): string {
  return sealOf(account, account?.roles, account?.authorities, account?.attributes);
}
