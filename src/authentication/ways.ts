import { readAccountPolicy, type AccountPolicy } from '../accounts/policy.js';
import type { Field } from '../validation/field.js';
import type { StrategyRegistration } from './passport/registration.js';
import { OidcSessions } from './provider/oidc-sessions.js';
import { readJwt, readOidc, type JwtSettings } from './provider/settings.js';
import { readPolicy, type SessionPolicy } from './session/policy.js';
import { resumeClaimed, type BrowserStrategy } from './session/resume.js';

type Registrations = ReadonlyMap<string, StrategyRegistration>;

/** What a definition says of sessions and providers. Each built-in part is set only if it is in use. */
export interface Ways {
  /** Those that lead to a session. With any, the guard answers the sign-in routes. */
  readonly browserStrategies: readonly BrowserStrategy[];
  readonly session: SessionPolicy;
  /** As the definition asks. The pages also need a store that can hold credentials. */
  readonly account: AccountPolicy | undefined;
  readonly form: boolean;
  /** Whether a passkey signs in alone. */
  readonly passkey: boolean;
  readonly token: boolean;
  readonly oidc: OidcSessions | undefined;
  readonly jwt: JwtSettings | undefined;
}

export const BUILT_IN_STRATEGIES = ['basic', 'form', 'passkey', 'oidc', 'jwt', 'token'];
const FORM: BrowserStrategy = { name: 'form', resume: () => undefined };
const PASSKEY: BrowserStrategy = { ...FORM, name: 'passkey' };
const NONE: readonly BrowserStrategy[] = [];

/** @param reveal decrypts an `{aes}` value, and leaves any other text as it is */
export function readWays(
  definition: Field,
  strategies: readonly string[],
  registrations: Registrations,
  reveal: (field: Field, text: string) => string,
): Ways {
  // An app's own strategy wins over the built-in one of its name.
  const uses = (name: string): boolean => strategies.includes(name) && !registrations.has(name);
  for (const name of ['oidc', 'jwt'].filter((each) => uses(each) && definition.get(each).absent)) {
    const message = `the strategy ${name} needs the key ${name}, with the provider's issuer.`;
    definition.get('strategies').fail(message, { unregistered: true });
  }
  const oidcSettings = readOidc(definition.get('oidc'), reveal);
  const jwt = readJwt(definition.get('jwt'));
  const oidc = oidcSettings && uses('oidc') ? new OidcSessions(oidcSettings) : undefined;
  const browserStrategies = strategies.flatMap((name): BrowserStrategy[] => {
    if (registrations.get(name)?.interactive) return [{ name, resume: resumeClaimed }];
    if (name === 'oidc' && oidc) return [oidc];
    if (name === 'passkey' && uses(name)) return [PASSKEY];
    return name === 'form' && uses(name) ? [FORM] : [];
  });
  const needsAccount = ['passkey', 'token'].find(uses);
  return {
    browserStrategies: browserStrategies.length > 0 ? browserStrategies : NONE,
    session: readPolicy(definition.get('session')),
    account: readAccountPolicy(
      definition.get('account'),
      definition.get('people').absent ? needsAccount && `the strategy ${needsAccount}` : 'people',
    ),
    form: uses('form'),
    passkey: uses('passkey'),
    token: uses('token'),
    oidc,
    jwt: uses('jwt') ? jwt : undefined,
  };
}

/** The strategy of a session from `guard.signIn`, which any enabled user can get. */
export function signInStrategyOf({ form, browserStrategies }: Ways): string | undefined {
  if (form) return 'form';
  // A rule may take that name to mean that a passkey was given.
  return (browserStrategies.find((each) => each !== PASSKEY) ?? browserStrategies[0])?.name;
}

/** Whether `jwt` takes any token that has no scope. For the audience of `oidc`, that may be an ID token. */
export function takesBareTokens({ jwt, oidc }: Ways): boolean {
  return jwt?.audience.every((each) => each !== oidc?.settings.clientId) ?? false;
}
