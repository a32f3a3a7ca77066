import type { Runtime } from '../decision/runtime.js';
import {
  createToken,
  DEFAULT_DAYS,
  MAX_DAYS,
  MAX_NAME_LENGTH,
  MAX_TOKENS,
  revokeTokens,
  type Objection,
} from '../portal/tokens/changes.js';
import { Field } from '../validation/field.js';
import { quote } from '../validation/messages.js';
import { accountSite, loadSite, refusal } from './account-methods.js';
import { usernameArgument } from './arguments.js';

export interface TokenOptions {
  /** What the account page lists it as. */
  name: string;
  /** The default is 90, and the most is 365. */
  days?: number | undefined;
  /** Some of the user's own. The default is none. */
  roles?: readonly string[] | undefined;
}

export interface TokenMethods {
  /**
   * Makes an API token for a stored user. It cannot be shown again.
   * @example const { token } = await guard.createToken('jim', 'ci', { name: 'deploy', roles: ['editor'] });
   */
  createToken(
    this: void,
    tenant: string,
    username: string,
    options: TokenOptions,
  ): Promise<{ token: string }>;
  /** Ends all of a user's API tokens, on every server. */
  revokeTokens(this: void, tenant: string, username: string): Promise<void>;
}

export function tokenMethods(runtime: Runtime): TokenMethods {
  return {
    async createToken(id, username, options) {
      const caller = 'guard.createToken';
      const owner = usernameArgument(username, caller);
      const given = new Field(options ?? {});
      given.object(['name', 'days', 'roles']);
      const name = given.get('name').text();
      const roles = given.get('roles').absent ? [] : given.get('roles').parseEach((role) => role);
      given.throwFindings('ERR_OPTION', caller);
      if (!(await loadSite(runtime, id, caller)).tenant.ways.token)
        throw refusal(
          caller,
          `tenant ${id} takes no API tokens. Add the built-in token to its strategies.`,
        );
      const terms = { name: name!, days: options.days ?? DEFAULT_DAYS, roles };
      const made = await createToken(await accountSite(runtime, id, caller), owner, terms);
      if (!made) throw refusal(caller, `tenant ${id} has no enabled user ${quote(owner)}.`);
      if (typeof made === 'string') throw refusal(caller, explain(made, quote(owner), roles));
      return { token: made.token };
    },

    async revokeTokens(id, username) {
      const caller = 'guard.revokeTokens';
      const owner = usernameArgument(username, caller);
      // It needs no `token` among the strategies, since tokens would come back with that.
      const site = await loadSite(runtime, id, caller);
      const { whyNoMembers } = site.tenant;
      if (whyNoMembers) throw refusal(caller, `tenant ${id} can have no tokens: ${whyNoMembers}`);
      if (!(await revokeTokens(site, owner)))
        throw refusal(caller, `tenant ${id} has no user ${quote(owner)}.`);
    },
  };
}

function explain(objection: Objection, owner: string, roles: readonly string[]): string {
  return {
    badTokenName: `name is text of 1 to ${MAX_NAME_LENGTH} characters, with no control characters.`,
    badTokenDays: `days is a whole number from 1 to ${MAX_DAYS}.`,
    badTokenRoles: `a token can only have its owner's roles, and ${owner} lacks ${roles.length > 1 ? 'one of ' : ''}${roles.map((role) => quote(role)).join(', ')}.`,
    tooManyTokens: `${owner} has no room for this token. The most is ${MAX_TOKENS}, or fewer with very many roles. Revoke some.`,
  }[objection];
}
