import type { Tenant } from '../base/tenant.js';
import { BasicLogin } from './basic/basic-login.js';
import { chainLogins } from './login-chain.js';
import type { Defences, Login, Membership } from './outcome.js';
import { AppStrategy } from './passport/app-strategy.js';
import type { StrategyRegistration } from './passport/registration.js';
import { StrategyLogin } from './passport/strategy-login.js';
import { PasswordChecker, PasswordMemory } from './password/password-checker.js';
import { PasswordForm } from './password/password-form.js';
import { JwtLogin } from './provider/jwt-login.js';
import { oidcLogin } from './provider/oidc-login.js';
import { ProviderMemory, type ProviderOptions } from './provider/provider-memory.js';
import { appCounterpart } from './redirect/app-counterpart.js';
import { RedirectFlow } from './redirect/redirect-flow.js';
import { SessionKeeper } from './session/session-keeper.js';
import type { Sessions } from './session/sessions.js';
import { TokenLogin } from './token/token-login.js';
import type { Ways } from './ways.js';

/** What all tenants of a guard share. */
export interface Facilities extends Defences {
  readonly sessions: Sessions;
  readonly signInPath: string;
  readonly providers: ProviderOptions;
}

/** What a tenant's logins keep from one version of the tenant to the next. */
export class LoginMemory {
  readonly passwords = new PasswordMemory();
  providers: ProviderMemory | undefined;
}

/** The ways in that lead to a session. */
export interface Browser {
  /** It asks the other strategies too, so it stands in for `login`. */
  readonly session: SessionKeeper;
  readonly form: PasswordForm | undefined;
  readonly redirects: readonly RedirectFlow[];
}

/** The ways into one version of a tenant. */
export interface Logins {
  /** The strategies that judge each request by itself, in order. */
  readonly login: Login;
  readonly browser: Browser | undefined;
  /** There for every tenant, with or without `basic`. */
  readonly passwords: PasswordChecker;
  readonly memory: LoginMemory;
}

export interface LoginTenant extends Membership {
  readonly strategies: readonly string[];
  readonly ways: Ways;
  readonly settings: Tenant['settings'];
}

export function createLogins(
  tenant: LoginTenant,
  registrations: ReadonlyMap<string, StrategyRegistration>,
  facilities: Facilities,
  memory = new LoginMemory(),
): Logins {
  const { form, oidc, jwt, browserStrategies } = tenant.ways;
  const { report, sessions, signInPath } = facilities;
  const passwords = new PasswordChecker(tenant, memory.passwords, facilities);
  const providers = (): ProviderMemory =>
    (memory.providers ??= new ProviderMemory(facilities.providers, tenant.id, report));

  function create(name: string): Login | RedirectFlow | undefined {
    const registration = registrations.get(name);
    if (registration) {
      const own = new AppStrategy(name, registration, tenant, signInPath);
      return registration.interactive
        ? new RedirectFlow(name, registration.label ?? name, appCounterpart(own, sessions))
        : new StrategyLogin(own, facilities);
    }
    if (name === 'basic') return new BasicLogin(tenant, passwords, facilities);
    if (name === 'oidc' && oidc)
      return oidcLogin(tenant, oidc, providers().of(name, oidc.settings));
    if (name !== 'jwt' || !jwt) return undefined;
    const provider = providers().of(name, { issuer: jwt.issuer, clientId: jwt.audience.join(' ') });
    return new JwtLogin(tenant, jwt, provider, facilities, oidc?.settings.clientId);
  }

  // A remembered user who is asked to sign in still sends the cookie, which must not win again.
  const rank = (name: string): number => (registrations.get(name)?.rememberMe ? 1 : 0);
  const all = tenant.strategies
    .toSorted((a, b) => rank(a) - rank(b))
    .flatMap((name) => create(name) ?? []);
  const logins = all.filter((each): each is Login => !(each instanceof RedirectFlow));
  const login = tenant.ways.token
    ? new TokenLogin(tenant, logins, facilities)
    : chainLogins(logins);
  const browser =
    browserStrategies.length === 0
      ? undefined
      : {
          session: new SessionKeeper(tenant, login, sessions),
          form: form ? new PasswordForm(passwords) : undefined,
          redirects: all.filter((each) => each instanceof RedirectFlow),
        };
  return { login, browser, passwords, memory };
}
