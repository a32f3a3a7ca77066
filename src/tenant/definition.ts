import type { CredentialStore, UserRecord } from '../accounts/account.js';
import type { Usernames } from '../accounts/names.js';
import { ACCOUNT_KEYS, type AccountDefinition } from '../accounts/policy.js';
import { JWT_KEYS, OIDC_KEYS } from '../authentication/provider/definition.js';
import type { JwtDefinition, OidcDefinition } from '../authentication/provider/definition.js';
import { SESSION_KEYS, type SessionDefinition } from '../authentication/session/policy.js';
import type { TenantGuardError } from '../base/errors.js';
import type { MaybePromise } from '../base/promises.js';
import { RULE_KEYS, type RuleDefinition } from '../rules/rule.js';
import type { TopKey } from '../validation/keys.js';
import { LOOK_KEYS, type LookDefinition } from './look.js';
import { PEOPLE_KEYS, type PeopleDefinition } from './people.js';

/** A tenant as it is stored. */
export interface TenantDefinition {
  /** The first that matches decides. A request that none matches is refused. */
  rules: readonly RuleDefinition[];
  // Without `saveCredentials`, a store's other methods are its own business, whatever their names.
  users?: Record<string, UserRecord> | CredentialStore | Pick<CredentialStore, 'findUser'>;
  /** With `caseless`, names are trimmed and compared without letter case. The default is `exact`. */
  usernames?: Usernames;
  /** Tried in order. The default is `['basic']`; `[]` leaves only address rules. */
  strategies?: readonly string[];
  /** For the browser strategies: `form`, `oidc` and interactive ones. */
  session?: SessionDefinition;
  /** The provider behind the strategy `oidc`. */
  oidc?: OidcDefinition;
  /** The provider behind the strategy `jwt`. */
  jwt?: JwtDefinition;
  /** Gives people their account page, invitations and password resets. */
  account?: boolean | AccountDefinition;
  /** Lets its own admins invite and manage its users. It implies `account`. */
  people?: PeopleDefinition;
  /** The logo, colour and language of its pages and mail. */
  look?: LookDefinition;
  /** The default is the tenant's id. */
  realm?: string;
  /** Host names other than its subdomains. */
  hosts?: readonly string[];
  /** Chains such as `'admin > editor > user'`. */
  roleHierarchy?: readonly string[];
  /** Adds to the operator's networks, or replaces them by name. */
  networks?: Record<string, readonly string[]>;
  settings?: Record<string, unknown>;
  enabled?: boolean;
}

export const TENANT_KEYS = {
  rules: { read: RULE_KEYS, change: 'analysed', broken: 'waits' },
  // They have a file of their own, and USER_KEYS.
  users: { read: 'text', change: 'analysed', broken: 'waits' },
  usernames: { read: 'text', change: 'unknown', default: 'exact', broken: 'waits' },
  strategies: { read: 'text', change: 'analysed', broken: 'waits' },
  session: { read: SESSION_KEYS, change: 'harmless', broken: 'waits' },
  oidc: { read: OIDC_KEYS, change: 'analysed', broken: 'waits' },
  jwt: { read: JWT_KEYS, change: 'analysed', broken: 'waits' },
  account: { read: ACCOUNT_KEYS, change: 'analysed', default: false, broken: 'waits' },
  people: { read: PEOPLE_KEYS, change: 'unknown', broken: 'waits' },
  look: { read: LOOK_KEYS, change: 'harmless', broken: 'waits' },
  realm: { read: 'text', change: 'analysed', broken: 'waits' },
  hosts: { read: 'text', change: 'analysed', broken: 'waits' },
  roleHierarchy: { read: 'text', change: 'analysed', broken: 'waits' },
  networks: { read: 'text', change: 'analysed', broken: 'waits' },
  settings: { read: 'data', change: 'analysed', broken: 'waits' },
  enabled: { read: 'flag', change: 'analysed', broken: 'closes', misspelt: ['disabled', 'active'] },
} satisfies Record<keyof TenantDefinition, TopKey>;

/** A definition as a database gives one: null stands for absent, and 0 and 1 for `enabled`. */
export type FoundTenant = Pick<TenantDefinition, 'rules'> & {
  [Key in Exclude<keyof TenantDefinition, 'rules' | 'enabled'>]?:
    TenantDefinition[Key] | null | undefined;
} & { enabled?: boolean | number | undefined };

/**
 * Where tenants come from. Ids and hosts arrive validated and in lower case.
 * @example const store: TenantStore = { getTenant: (id) => definitions.get(id) };
 */
export interface TenantStore {
  getTenant(id: string): MaybePromise<FoundTenant | null | undefined>;
  /** The tenant whose `hosts` lists this host. */
  findTenantId?(host: string): MaybePromise<string | null | undefined>;
  /** For `tenant-guard check`. */
  listTenantIds?(): MaybePromise<AsyncIterable<string> | Iterable<string>>;
  /**
   * Calls `onChange` after each change: with the stored name too if only that user has changed, and
   * with no id if anything may have. Returns a function that stops watching.
   * `onProblem` reaches the guard's option of that name.
   */
  watch?(
    onChange: (id?: string, username?: string) => void,
    onProblem?: (problem: TenantGuardError) => void,
  ): () => unknown;
}

/** A store that gives each value in its plain form, as the built-in ones do. */
export interface PlainStore extends TenantStore {
  getTenant(id: string): MaybePromise<TenantDefinition | undefined>;
  findTenantId?(host: string): MaybePromise<string | undefined>;
  listTenantIds?(): AsyncIterable<string> | Iterable<string>;
}
