import { TenantGuardError } from '../base/errors.js';
import type { Runtime } from '../decision/runtime.js';
import { resetFactors } from '../portal/factors/reset.js';
import { quote } from '../validation/messages.js';
import { loadSite } from './account-methods.js';
import { usernameArgument } from './arguments.js';

export interface FactorMethods {
  /**
   * For a user who has lost their device: removes their second factors, recovery codes and tokens, and
   * ends their sessions. Their password alone then signs in, or enrols anew.
   */
  resetFactors(this: void, tenant: string, username: string): Promise<void>;
}

export function factorMethods(runtime: Runtime): FactorMethods {
  return {
    async resetFactors(id, username) {
      const caller = 'guard.resetFactors';
      const name = usernameArgument(username, caller);
      // A factor outlasts `account`, so this does not ask for that key.
      const site = await loadSite(runtime, id, caller);
      const { whyNoMembers } = site.tenant;
      if (!whyNoMembers && (await resetFactors(site, name))) return;
      const fault = whyNoMembers
        ? `cannot be changed: ${whyNoMembers}`
        : `has no user ${quote(name)}.`;
      throw new TenantGuardError('ERR_OPTION', `${caller}: tenant ${id} ${fault}`);
    },
  };
}
