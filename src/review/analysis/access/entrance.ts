import type { Account } from '../../../accounts/account.js';
import { signInStrategyOf, takesBareTokens } from '../../../authentication/ways.js';
import type { CompiledTenant, Environment } from '../../../tenant/compile.js';
import type { Modes } from '../logic/callers.js';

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
}

export function entranceOf(
  { strategies, ways }: CompiledTenant,
  environment: Environment,
): Entrance {
  const own = strategies.flatMap((name) => environment.strategies.get(name) ?? []);
  const cookies = own.filter(({ rememberMe }) => rememberMe).length;
  const links = [ways.oidc?.settings, ways.jwt].flatMap((each) => each?.link ?? []);
  return {
    fully: strategies.length > cookies,
    remembered: cookies > 0 || (ways.form && ways.session.rememberMs > 0),
    takesPasswords: strategies.includes('basic') || ways.form,
    takesStrangers: own.length > 0 || links.some((link) => link !== 'required'),
    mayLink: own.length > 0 || links.includes(true),
    mustLink: links.includes('required'),
    signInAs: signInStrategyOf(ways),
    takesBareTokens: takesBareTokens(ways),
    runsAppCode: own.length > 0,
  };
}

/** Whether a strategy lets this user in with the roles of their record. */
export function canSignIn(account: Account | undefined, entrance: Entrance): boolean {
  if (!account?.enabled) return false;
  const { mayLink, mustLink, takesPasswords } = entrance;
  return mayLink || mustLink || (takesPasswords && account.hash !== undefined);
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
