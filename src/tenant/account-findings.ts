import type { AccountPolicy } from '../accounts/policy.js';
import type { Finding } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import type { CompiledTenant, Environment } from './compile.js';
import { whyNoMembers } from './members.js';
import type { Source } from './source.js';

/** The first segments of the routes that come with accounts. An interactive strategy's name is one too. */
const ROUTE_NAMES = ['account', 'forgot', 'link', 'verify', 'people'];

/** What keeps a tenant from having the accounts that it asks for. */
export function accountFindings(
  tenant: CompiledTenant,
  source: Source | undefined,
  { isManaged }: Environment,
): Finding[] {
  const { account, browserStrategies } = tenant.ways;
  if (!account) return [];
  const clashes = browserStrategies
    .filter(({ name }) => ROUTE_NAMES.includes(name))
    .map(({ name }): Finding => ({
      severity: 'error',
      message: `the strategy ${quote(name)} has the name of a route that comes with accounts. Register it under another name.`,
      path: ['strategies', tenant.strategies.indexOf(name)],
    }));
  // A definition that is only being checked may have left its users out.
  const hasNoUsers = tenant.users.listed?.size === 0;
  const why = whyNoMembers(isManaged || hasNoUsers, { tenant, source });
  return why ? [...clashes, unmetAccount(account, why)] : clashes;
}

/** @param why the store cannot hold credentials, and what to do */
export function unmetAccount({ isPlain }: AccountPolicy, why: string): Finding {
  const place = { path: ['account'], onKey: true };
  if (isPlain) {
    const message = `account has no effect, and gives no pages: ${why} Or remove account.`;
    return { severity: 'warning', message, ...place, harmless: true, tolerated: true };
  }
  const message = `this tenant can have no accounts: ${why} Or remove account, and people, passkey and token, which need it.`;
  return { severity: 'error', message, ...place };
}
