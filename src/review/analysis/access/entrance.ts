import type { Account } from '../../../accounts/account.js';
import type { CompiledTenant, Environment } from '../../../tenant/compile.js';
import type { Modes } from '../logic/callers.js';

/** What a tenant's strategies make possible. */
export interface Entrance extends Modes {
  /** Whether stored users sign in with their passwords. */
  readonly takesPasswords: boolean;
  /** Whether someone who is not stored can sign in. */
  readonly takesStrangers: boolean;
  /** Whether a stored user's roles can count without their password. */
  readonly linksUsers: boolean;
  /** Whether a strategy of the app's is in use, whose factory sees the tenant's settings. */
  readonly runsAppCode: boolean;
}

export function entranceOf(
  { strategies, ways }: CompiledTenant,
  environment: Environment,
): Entrance {
  const own = strategies.flatMap((name) => environment.strategies.get(name) ?? []);
  const cookies = own.filter(({ rememberMe }) => rememberMe).length;
  const providers = [ways.oidc?.settings, ways.jwt].filter((each) => each !== undefined);
  return {
    fully: strategies.length > cookies,
    remembered: cookies > 0 || (ways.form && ways.session.rememberMs > 0),
    takesPasswords: strategies.includes('basic') || ways.form,
    takesStrangers: own.length + providers.length > 0,
    linksUsers: own.length > 0 || providers.some(({ link }) => link),
    runsAppCode: own.length > 0,
  };
}

export function canSignIn(account: Account | undefined, entrance: Entrance): account is Account {
  if (!account?.enabled) return false;
  return entrance.linksUsers || (entrance.takesPasswords && account.hash !== undefined);
}
