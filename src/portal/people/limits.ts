// What a manager may do, and to whom. The pages offer what these allow, and the forms ask them again.
import { hash } from 'node:crypto';
import type { Account } from '../../accounts/account.js';
import { hasSecondFactor, readCredentials } from '../../accounts/credentials.js';
import { mayHaveLink } from '../../accounts/links.js';
import { foldName } from '../../accounts/names.js';
import type { Holdings } from '../../accounts/roles.js';
import type { LoadedTenant } from '../../tenant/load.js';
import { hasProvider, isPending } from '../account/invitations.js';
import { addressOf } from '../mail/letters.js';
import type { Site } from '../site.js';
import type { Manager } from './access.js';

export const ACTIONS = [
  'roles',
  'resend',
  'reset-password',
  'reset-factors',
  'end-sessions',
  'enable',
  'disable',
  'remove',
] as const;

export type Action = (typeof ACTIONS)[number];

/** Why a person cannot be changed here. Each is the key of a sentence. */
export type Protection = 'ownRecord' | 'damagedRecord' | 'higherRoles';

export function protectionOf(
  { tenant }: Site,
  manager: Manager,
  person: Account,
): Protection | undefined {
  if (isOwnName(tenant, manager, person.username)) return 'ownRecord';
  // Its roles may be among what could not be read.
  if (person.damage) return 'damagedRecord';
  return tenant.people!.covers(person) ? undefined : 'higherRoles';
}

/** In any spelling that a store or a provider could take for theirs, whatever the tenant's `usernames`. */
export function isOwnName({ users }: LoadedTenant, { identity }: Manager, name: string): boolean {
  const keyOf = (text: string): string => users.keyOf(foldName(text));
  const { username, email } = identity.user;
  return [username, email].some((own) => own !== undefined && keyOf(own) === keyOf(name));
}

/** The roles as `people.roles` spells them, or nothing if one of them cannot be granted. */
export function rolesToGrant({ tenant }: Site, asked: readonly string[]): string[] | undefined {
  const roles = asked.map((role) => tenant.people!.grantable(role));
  return roles.every((role) => role !== undefined) ? [...new Set(roles)] : undefined;
}

/** Stands for a person's roles in their form, so that a stale form cannot give back one that was taken. */
export function markOfRoles({ people }: LoadedTenant, { roles = [] }: Holdings): string {
  const held = new Set([roles].flat().map((role) => people!.grantable(role)));
  return hash('sha256', JSON.stringify([...held].sort()), 'base64url');
}

/** Whether someone is invited to choose a password. It is the same whether or not they have one elsewhere. */
export function awaitsLink(tenant: LoadedTenant, { credentials }: Account): boolean {
  const { invited, withPassword } = readCredentials(credentials, tenant.id);
  return invited === true && tenant.ways.form && (withPassword === true || !hasProvider(tenant));
}

/** What the set-up lacks for an action, as a sentence for the operator. */
export function lackFor({ runtime, tenant }: Site, action: Action | 'invite'): string | undefined {
  const { members, ways } = tenant;
  const hasMail = runtime.options.mail !== undefined;
  switch (action) {
    case 'invite':
    case 'resend':
      if (!members!.canInvite) return 'the CredentialStore has no addUser. Add that method.';
      // The inviter would hold the link, and could pose as someone whom a provider or another tenant knows.
      return !hasMail && (members!.shared || hasProvider(tenant) || ways.jwt)
        ? 'with a provider or shared people, only the invited person may see the link. Set the mail option.'
        : undefined;
    case 'remove':
      return hasMail
        ? undefined
        : 'an admin could invite the removed name again, and pose as that person. Set the mail option.';
    case 'reset-password':
      if (members!.shared) return 'people are shared, so the password opens other tenants too.';
      if (!ways.form) return 'the tenant has no passwords. Add form to its strategies.';
      return hasMail ? undefined : 'only the user may see the link. Set the mail option.';
    default:
      return undefined;
  }
}

/** Whether a provider would let a removed user straight back in. A disabled record bars them. */
export function removesByDisabling({ ways }: LoadedTenant): boolean {
  const { form, passkey, oidc, jwt } = ways;
  const isClosed = ({ name }: { name: string }): boolean =>
    (name === 'form' && form) ||
    (name === 'passkey' && passkey) ||
    (name === 'oidc' && oidc?.settings.link === 'required');
  return !ways.browserStrategies.every(isClosed) || (jwt !== undefined && jwt.link !== 'required');
}

/** Whether an action would do anything to a person who is not protected. */
export function appliesTo({ tenant }: Site, action: Action, person: Account): boolean {
  switch (action) {
    case 'roles':
      return tenant.people!.roles.length > 0;
    case 'resend':
      return isPending(person, tenant.id) && addressOf(person) !== undefined;
    case 'reset-password':
      return mayHaveLink(person, 'reset') && addressOf(person) !== undefined;
    case 'reset-factors':
      return hasSecondFactor(readCredentials(person.credentials, tenant.id));
    case 'end-sessions':
      return person.enabled && !isPending(person, tenant.id);
    case 'enable':
      return !person.enabled;
    case 'disable':
      return person.enabled;
    case 'remove':
      return person.enabled || !removesByDisabling(tenant);
  }
}

export function actionsFor(site: Site, manager: Manager, person: Account): Action[] {
  if (protectionOf(site, manager, person)) return [];
  return ACTIONS.filter((action) => !lackFor(site, action) && appliesTo(site, action, person));
}
