import type { AccountPolicy } from '../accounts/policy.js';
import { keepsCredentials } from '../accounts/stored-users.js';
import type { Finding } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import type { CompiledTenant, Environment } from './compile.js';
import { whyNoMembers } from './members.js';
import type { Source } from './source.js';

/** The first segments of the routes that come with accounts. An interactive strategy's name is one too. */
const ROUTE_NAMES = ['account', 'forgot', 'link', 'verify', 'people'];
const PEOPLE_METHODS = ['listUsers', 'updateUser', 'removeUser'] as const;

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
  return why ? [...clashes, unmetAccount(account, why)] : [...clashes, ...unmetPeople(tenant)];
}

function unmetPeople({ people, ways, users: { store } }: CompiledTenant): Finding[] {
  if (!people) return [];
  const error = (message: string): Finding[] => [
    { severity: 'error', message, path: ['people'], onKey: true },
  ];
  if (ways.browserStrategies.length === 0)
    return error('the people page opens only for a session. Add form or oidc to strategies.');
  if (!store || !keepsCredentials(store)) return [];
  const lacking = PEOPLE_METHODS.filter((method) => typeof store[method] !== 'function');
  if (lacking.length === 0) return [];
  return error(
    `people needs a CredentialStore with ${PEOPLE_METHODS.join(', ')}. Add ${lacking.join(' and ')}, or remove people.`,
  );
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
