import { parseUsername, readClaims, type Account } from '../../accounts/account.js';
import { hasLookAlikeSign } from '../../accounts/names.js';
import type { Claims } from '../../accounts/roles.js';
import { TenantGuardError } from '../../base/errors.js';
import type { Tenant } from '../../base/tenant.js';
import { Field } from '../../validation/field.js';
import { dutyOf, type FactorTenant } from '../factors/duty.js';
import { fingerprint } from '../fingerprint.js';
import type { Membership } from '../outcome.js';
import { notingKeys, termsOf, type Terms } from '../session/terms.js';
import type { StrategyRegistration, StrategyTenant } from './registration.js';
import type { PassportStrategy } from './run-strategy.js';

/** The names that passport-local, passport-http and passport-ldapauth give their strategies. */
const PASSWORD_STRATEGIES: readonly unknown[] = ['local', 'basic', 'digest', 'ldapauth'];

/** One tenant's instance of a strategy that the app has registered. */
export class AppStrategy {
  readonly strategy: PassportStrategy;
  /** What messages call it. */
  readonly owner: string;
  private readonly found = new WeakSet<object>();
  private readonly keysRead = new Set<string>();

  constructor(
    readonly name: string,
    readonly registration: StrategyRegistration,
    readonly tenant: Membership & FactorTenant & Pick<Tenant, 'settings'>,
    signInPath: string,
  ) {
    const { id, realm } = tenant;
    const settings = registration.interactive
      ? notingKeys(tenant.settings, this.keysRead)
      : tenant.settings;
    const callbackPath = `${signInPath}/${name}/callback`;
    const findUser = (username: unknown): ReturnType<StrategyTenant['findUser']> =>
      this.findUser(username);
    this.owner = `tenant ${id}, strategy ${name}`;
    try {
      this.strategy = registration.create(
        Object.freeze({ id, realm, settings, callbackPath, findUser }),
      );
    } catch (cause) {
      // The factory has seen the decrypted settings, and its message may quote one.
      throw new TenantGuardError('ERR_STRATEGY', `${this.owner}: the factory threw an error`, {
        cause,
      });
    }
    if (
      typeof (this.strategy as Partial<PassportStrategy> | undefined)?.authenticate !== 'function'
    )
      throw new TenantGuardError(
        'ERR_STRATEGY',
        `${this.owner}: the factory must return a Passport strategy`,
      );
  }

  /** Whether it is of a kind that is known to take a name and a password. */
  get takesPassword(): boolean {
    const { name, _usernameField } = (this.strategy ?? {}) as {
      name?: unknown;
      _usernameField?: unknown;
    };
    return Boolean(_usernameField) || PASSWORD_STRATEGIES.includes(name);
  }

  /**
   * The hash that `findUser` shows. A strategy of an unknown kind may check a password against it, so for
   * a user who owes a second factor it is a text that no password matches.
   */
  passwordOf(account: Account): string | undefined {
    const { password } = account;
    const isShown = this.takesPassword || this.registration.rememberMe;
    if (password === undefined || isShown || !dutyOf(this.tenant, account)) return password;
    return `!${Buffer.from(fingerprint(`locked ${password}`), 'latin1').toString('base64url')}`;
  }

  /** The settings that an interactive strategy has relied on so far. */
  get terms(): Terms {
    return termsOf(this.tenant.settings, [...this.keysRead].sort());
  }

  /** Gives nothing for a user who is disabled or another tenant's, and throws for a malformed one. */
  claimsOf(user: unknown): Claims | undefined {
    const field = new Field(user, [], ['user']);
    const username = field.get('username').parse(parseUsername);
    const claims = readClaims(field, username ?? '');
    field.throwFindings('ERR_STRATEGY', this.owner);
    const isForeign = (field.get('tenant').value ?? this.tenant.id) !== this.tenant.id;
    if (hasLookAlikeSign(String(field.get('username').value))) return undefined;
    return isForeign || !field.get('enabled').flag(true) ? undefined : claims;
  }

  /** Whether this very object came from `findUser`. */
  hasFound(user: unknown): boolean {
    return this.found.has(user as object);
  }

  private async findUser(name: unknown): ReturnType<StrategyTenant['findUser']> {
    const account =
      typeof name === 'string' && !hasLookAlikeSign(name)
        ? (await this.tenant.users.namesake(name)).account
        : undefined;
    if (!account?.enabled) return undefined;
    const { username, roles, authorities, attributes, email, name: fullName } = account;
    const user = {
      username,
      password: this.passwordOf(account),
      roles,
      authorities,
      attributes,
      ...(email && { email }),
      ...(fullName && { name: fullName }),
    };
    this.found.add(user);
    return user;
  }
}
