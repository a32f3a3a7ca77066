import { objectionTo } from '../../accounts/passwords/new-password.js';
import { DEFAULT_PASSWORD_LENGTH } from '../../accounts/policy.js';
import { minLengthOf } from '../../portal/account/passwords.js';
import { speaker } from '../../portal/texts/index.js';
import type { LoadedTenant } from '../../tenant/load.js';
import { openGuard, type Location } from '../location.js';
import { warn } from '../terminal.js';

/** The operator has the last word, so the command saves what the pages would refuse. */
export async function warnIfWeak(
  location: Location,
  id: string,
  username: string,
  password: string,
): Promise<void> {
  const tenant = await loaded(location, id).catch(() => undefined);
  const length = tenant ? minLengthOf(tenant) : DEFAULT_PASSWORD_LENGTH;
  const objection = await objectionTo(password, length, [username, id, tenant?.view.realm]);
  if (objection)
    warn(`the password is saved, but weak. ${speaker('en', new Map())(objection, { length })}`);
}

/** It rejects for a tenant whose own file is broken, whose users can still be edited. */
async function loaded(location: Location, id: string): Promise<LoadedTenant | undefined> {
  return (await openGuard(location, undefined)).tenants.withId(id);
}
