import { isEmail } from '../accounts/names.js';
import { TenantGuardError } from '../base/errors.js';
import type { Runtime } from '../decision/runtime.js';
import { invite, type Invitation, type InviteOptions } from '../portal/account/invitations.js';
import type { LinkSite } from '../portal/account/link-address.js';
import { passwordObjection } from '../portal/account/passwords.js';
import { startReset, type Reset } from '../portal/account/resets.js';
import { siteOf, type Site } from '../portal/site.js';
import { Field } from '../validation/field.js';
import { Mistake } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import { tenantArgument, usernameArgument } from './arguments.js';

export interface AccountMethods {
  /**
   * Adds a person and gives their link, which it also mails if it can. It renews a pending invitation,
   * and gives `undefined` for any other member.
   * @example await guard.invite('jim', 'ann@example.com', { roles: ['admin'] });
   */
  invite(
    this: void,
    tenant: string,
    email: string,
    options?: InviteOptions,
  ): Promise<Invitation | undefined>;
  /** A link with which a user chooses a new password. It is not mailed. */
  resetLink(this: void, tenant: string, username: string): Promise<{ url: string }>;
  /** Why the pages would refuse this as a new password, as a sentence, or `undefined`. */
  checkPassword(
    this: void,
    tenant: string,
    username: string,
    password: string,
  ): Promise<string | undefined>;
}

export function accountMethods(runtime: Runtime): AccountMethods {
  return {
    async invite(id, email, options = {}) {
      const given = new Field(options);
      const address = new Field(email, given.findings, ['email']).parse(parseEmail);
      if (given.object(['roles', 'password'])) given.get('password').flag(false);
      given.throwFindings('ERR_OPTION', 'guard.invite');
      return invite(await invitingSite(runtime, id, 'guard.invite'), address!, options);
    },

    async resetLink(id, username) {
      const name = usernameArgument(username, 'guard.resetLink');
      const site = await accountSite(runtime, id, 'guard.resetLink');
      return { url: (await resetAt(site, name, false, 'guard.resetLink')).url };
    },

    async checkPassword(id, username, password) {
      const name = usernameArgument(username, 'guard.checkPassword');
      if (typeof password !== 'string')
        throw refusal('guard.checkPassword', 'the password is no text.');
      const site = await loadSite(runtime, id, 'guard.checkPassword');
      return passwordObjection(
        site,
        (await site.tenant.users.find(name)) ?? { username: name },
        password,
      );
    },
  };
}

export async function invitingSite(runtime: Runtime, id: string, caller: string): Promise<Site> {
  const site = await accountSite(runtime, id, caller);
  if (site.tenant.browser) return site;
  throw refusal(caller, `tenant ${id} has no sign-in page. Add form to its strategies.`);
}

/** A reset by the operator, who is told why there can be none. */
export async function resetAt(
  site: LinkSite,
  name: string,
  byMail: boolean,
  caller: string,
): Promise<Reset> {
  const { id, ways } = site.tenant;
  if (!ways.form) throw refusal(caller, `tenant ${id} has no form. Add form to its strategies.`);
  const reset = await startReset(site, name, { byMail });
  if (reset) return reset;
  const mailable = byMail ? ', an address, and fewer than three reset mails in this hour' : '';
  throw refusal(
    caller,
    `tenant ${id} has no enabled user ${quote(name)} with a password${mailable}. A first password comes with an invitation.`,
  );
}

/** A tenant that has accounts. Otherwise the error says what it lacks. */
export async function accountSite(runtime: Runtime, id: string, caller: string): Promise<Site> {
  const site = await loadSite(runtime, id, caller);
  const { ways, whyNoMembers } = site.tenant;
  if (!ways.account)
    throw refusal(caller, `tenant ${id} has no accounts. Write "account: true" in its definition.`);
  if (whyNoMembers) throw refusal(caller, `tenant ${id} can have no accounts: ${whyNoMembers}`);
  return site;
}

export async function loadSite(runtime: Runtime, given: string, caller: string): Promise<Site> {
  const id = tenantArgument(given, caller);
  // A sign-up has often just made it, in a store that tells nobody.
  if (!(await runtime.tenants.withId(id))) runtime.tenants.invalidate(id);
  const tenant = await runtime.tenants.withId(id);
  if (!tenant) throw refusal(caller, `there is no enabled tenant ${id}.`);
  return siteOf(runtime, tenant);
}

export function parseEmail(text: string): string {
  if (isEmail(text.trim())) return text.trim();
  throw new Mistake(`${quote(text)} is not one e-mail address. Write it as ann@example.com.`);
}

export function refusal(caller: string, message: string): TenantGuardError {
  return new TenantGuardError('ERR_OPTION', `${caller}: ${message}`);
}
