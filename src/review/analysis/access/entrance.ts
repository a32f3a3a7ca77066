import type { Account } from '../../../accounts/account.js';
import { canSignInByPasskey } from '../../../authentication/passkey/passkeys.js';
import { signInStrategyOf, takesBareTokens } from '../../../authentication/ways.js';
import type { CompiledTenant, Environment } from '../../../tenant/compile.js';
import { whyNoMembers } from '../../../tenant/members.js';
import type { Source } from '../../../tenant/source.js';
import {
  factorTermsOf,
  localShare,
  together,
  type FactorTerms,
  type Share,
} from '../../factor-terms.js';
import type { Modes, Proofs } from '../logic/callers.js';

/** What a tenant's strategies make possible. */
export interface Entrance extends Modes {
  /** Whether stored users sign in with their passwords. */
  readonly takesPasswords: boolean;
  /** Whether someone who is not stored can sign in. */
  readonly takesStrangers: boolean;
  /** Whether a strategy adds a stored user's roles to its own, and admits strangers too. */
  readonly mayLink: boolean;
  /** Whether one does so, and admits nobody else. */
  readonly mustLink: boolean;
  readonly signInAs: string | undefined;
  readonly takesBareTokens: boolean;
  /** Whether a strategy of the app's is in use, whose factory sees the tenant's settings. */
  readonly runsAppCode: boolean;
  readonly hasForm: boolean;
  readonly takesTokens: boolean;
  readonly takesPasskeys: boolean;
  readonly factors: FactorTerms;
  /** The built-in providers in use. */
  readonly providers: readonly Provider[];
  /** Whether a strategy of the app's makes sessions, and whether one signs in each request fully. */
  readonly hasOwn: { readonly sessions: boolean; readonly requests: boolean };
}

interface Provider {
  readonly name: string;
  readonly share: Share;
  readonly links: boolean;
}

export function entranceOf(
  tenant: CompiledTenant,
  source: Source | undefined,
  environment: Environment,
): Entrance {
  const { strategies, ways, users } = tenant;
  const hasBasic = strategies.includes('basic') && !environment.strategies.has('basic');
  const providers = Object.entries({ oidc: ways.oidc?.settings, jwt: ways.jwt }).flatMap(
    ([name, each]): Provider | [] =>
      each ? { name, share: each.multiFactor ? 'all' : 'some', links: Boolean(each.link) } : [],
  );
  const own = strategies.flatMap((name) => environment.strategies.get(name) ?? []);
  const cookies = own.filter(({ rememberMe }) => rememberMe).length;
  const links = [ways.oidc?.settings, ways.jwt].flatMap((each) => each?.link ?? []);
  const isBasicShut = hasBasic && ways.account?.secondFactor === 'required';
  const entrance = {
    fully: strategies.length > cookies + Number(isBasicShut),
    remembered: cookies > 0 || (ways.form && ways.session.rememberMs > 0),
    takesPasswords: strategies.includes('basic') || ways.form,
    takesStrangers: own.length > 0 || links.some((link) => link !== 'required'),
    mayLink: own.length > 0 || links.includes(true),
    mustLink: links.includes('required'),
    signInAs: signInStrategyOf(ways),
    takesBareTokens: takesBareTokens(ways),
    runsAppCode: own.length > 0,
    hasForm: ways.form,
    takesTokens: ways.token,
    takesPasskeys: ways.passkey,
    factors: factorTermsOf(tenant, !whyNoMembers(environment.isManaged, { tenant, source })),
    providers,
    hasOwn: {
      sessions: own.some(({ interactive }) => interactive),
      requests: own.some(({ interactive, rememberMe }) => !interactive && !rememberMe),
    },
  };
  // With no stored user, the app has nobody to sign in.
  const hasNobody = users.listed?.size === 0 && !ways.form;
  return { ...entrance, ...proofsAt(hasNobody ? { ...entrance, signInAs: undefined } : entrance) };
}

/** @param account an enabled user. Without one, the question is about anyone. */
export function proofsAt(entrance: Omit<Entrance, keyof Proofs>, account?: Account): Proofs {
  const { signInAs, factors, hasOwn, takesTokens, takesPasswords } = entrance;
  const local = localShare(factors, account);
  const providers = entrance.providers.filter(({ links }) => links || !account);
  const shares = providers.map(({ share }) => share);
  if (signInAs) shares.push(local);
  const timed = together(shares) === 'all' ? 'with-factor' : shares.length > 0;
  if (hasOwn.sessions) shares.push(local === 'none' ? local : 'some');
  // A user's own tokens are a party of their own.
  if (hasOwn.requests || (takesTokens && !account) || (takesPasswords && local !== 'all'))
    shares.push('none');
  return { multiFactor: together(shares), timed };
}

/** Whether this user's password lets them in with nothing else. */
export function takesLonePassword(account: Account | undefined, entrance: Entrance): boolean {
  if (!account?.enabled || !account.hash || !entrance.takesPasswords) return false;
  return localShare(entrance.factors, account) !== 'all';
}

/** Whether a strategy lets this user in with the roles of their record. */
export function canSignIn(account: Account | undefined, entrance: Entrance): boolean {
  if (!account?.enabled) return false;
  const { mayLink, mustLink, hasForm } = entrance;
  if (mayLink || mustLink || (hasForm && account.hash !== undefined)) return true;
  if (entrance.takesPasskeys && canSignInByPasskey(entrance.factors.id, account)) return true;
  return takesLonePassword(account, entrance);
}

/** Whether only `guard.signIn` does. */
export function needsTheApp(account: Account | undefined, entrance: Entrance): boolean {
  return (
    account?.enabled === true && entrance.signInAs !== undefined && !canSignIn(account, entrance)
  );
}

export function canComeIn(account: Account | undefined, entrance: Entrance): boolean {
  return canSignIn(account, entrance) || needsTheApp(account, entrance);
}
