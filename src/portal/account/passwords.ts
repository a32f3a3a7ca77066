import type { Account } from '../../accounts/account.js';
import { readCredentials } from '../../accounts/credentials.js';
import { hashPassword } from '../../accounts/passwords/hashes.js';
import { objectionTo } from '../../accounts/passwords/new-password.js';
import { DEFAULT_PASSWORD_LENGTH } from '../../accounts/policy.js';
import { TenantGuardError } from '../../base/errors.js';
import type { LoadedTenant } from '../../tenant/load.js';
import { mailTo, type Letter } from '../mail/letters.js';
import type { Markup } from '../pages/html.js';
import { field } from '../pages/parts.js';
import type { Site } from '../site.js';
import { withoutInvitation } from './invitations.js';

const CHANGED: Letter = {
  subject: 'passwordChangedSubject',
  body: 'passwordChangedMail',
  end: 'notYouMailEnd',
};

/** One tenant must not weaken a password that opens others too. */
export function minLengthOf({ ways, members }: LoadedTenant): number {
  const own = ways.account?.minPasswordLength ?? DEFAULT_PASSWORD_LENGTH;
  return members?.shared ? Math.max(own, DEFAULT_PASSWORD_LENGTH) : own;
}

/** Why this person cannot choose this password, as a sentence for them. */
export async function passwordObjection(
  { tenant, say }: Site,
  { username, email, name }: Pick<Account, 'username' | 'email' | 'name'>,
  password: string,
): Promise<string | undefined> {
  const length = minLengthOf(tenant);
  const names = [username, email, name, tenant.id, tenant.view.realm];
  const objection = await objectionTo(password, length, names);
  return objection && say(objection, { length });
}

export function newPasswordField({ tenant, say }: Site, autofocus: boolean): Markup {
  const length = minLengthOf(tenant);
  return field(
    say('newPassword'),
    {
      name: 'password',
      type: 'password',
      autocomplete: 'new-password',
      minlength: length,
      required: true,
      autofocus,
    },
    say('passwordHint', { length }),
  );
}

/**
 * Gives the account with its new password, or nothing if `isStillAllowed` said no.
 * @param isStillAllowed is asked in the same atomic step as the write
 * @param gaveFactor ends the wait after wrong codes. A mailed link must not, or it would renew the guesses.
 */
export async function setPassword(
  site: Site,
  username: string,
  text: string,
  isStillAllowed: (account: Account) => boolean,
  gaveFactor = false,
): Promise<Account | undefined> {
  const { runtime, tenant } = site;
  const password = await hashInTurn(site, text);
  let hadOne = false;
  const account = await tenant.members!.change(username, (stored) => {
    if (!stored.enabled || !isStillAllowed(stored)) return undefined;
    hadOne = Boolean(stored.password);
    const old = withoutInvitation(readCredentials(stored.credentials, tenant.id));
    const totp = gaveFactor && old.factors?.totp;
    const forgiven = totp && { factors: { ...old.factors, totp: { ...totp, wrong: undefined } } };
    return { password, credentials: { ...old, ...forgiven, link: undefined } };
  });
  if (!account) return undefined;
  runtime.emit(
    { type: 'password-changed', tenant: tenant.id, username: account.username },
    site.ctx,
  );
  if (hadOne) void mailTo(site, account, CHANGED);
  return account;
}

/** In the queue that checks use, so that one tenant cannot take every thread. */
async function hashInTurn({ runtime, tenant }: Site, text: string): Promise<string> {
  let hash: string | undefined;
  await runtime.hashQueue.run(tenant.id, async () => Boolean((hash = await hashPassword(text))));
  if (hash) return hash;
  throw new TenantGuardError(
    'ERR_PASSWORD',
    `tenant ${tenant.id}: too many passwords are waiting to be hashed`,
  );
}
