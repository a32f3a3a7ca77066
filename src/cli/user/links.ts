import type { Command } from 'commander';
import { parseUsername } from '../../accounts/account.js';
import { accountSite, invitingSite, parseEmail, resetAt } from '../../guard/account-methods.js';
import { invite } from '../../portal/account/invitations.js';
import type { LinkSite } from '../../portal/account/link-address.js';
import { parseTenantId } from '../../request/host.js';
import { printable, quote } from '../../validation/messages.js';
import { collect, examples } from '../declaring.js';
import { LINK_BASE_FLAG, parseLinkBase } from '../link-base.js';
import { NO_DOMAIN, openGuard, type Location } from '../location.js';
import { parseUsage, print, warn } from '../terminal.js';
import { readRoles } from './actions.js';

interface LinkOptions {
  readonly domain?: string;
  readonly linkBase?: string;
  readonly role?: string[];
  readonly password?: boolean;
}

export function declareLinks(user: Command, program: Command): void {
  const declare = (name: string): Command =>
    user
      .command(name)
      .option('--domain <domain>', 'the base domain of the link')
      .option(...LINK_BASE_FLAG);

  declare('invite <tenant> <email>')
    .description('invite someone, and print the link with which they choose a password')
    .option('--role <role>', 'a role; may be repeated', collect)
    .option('--password', 'beside a provider: let them choose a password')
    .addHelpText(
      'after',
      examples('tenant-guard user invite jim ann@example.com --role admin --domain foo.com'),
    )
    .action((id: string, email: string, options: LinkOptions) =>
      inviteUser(program.opts(), id, email, options),
    );

  declare('reset-link <tenant> <name>')
    .description('print a link with which a user chooses a new password')
    .addHelpText(
      'after',
      examples('tenant-guard user reset-link jim alice --link-base http://jim.localhost:3000'),
    )
    .action((id: string, name: string, options: LinkOptions) =>
      resetUser(program.opts(), id, name, options),
    );
}

async function inviteUser(
  location: Location,
  id: string,
  given: string,
  options: LinkOptions,
): Promise<void> {
  const email = parseUsage(given, parseEmail);
  const wishes = { roles: readRoles(options), password: options.password };
  const site = await openSite(location, id, options, invitingSite, 'user invite');
  const invitation = await invite(site, email, wishes, { waitsForMail: true });
  if (!invitation)
    throw new Error(
      `${quote(email)} is a member of ${id} already. Use "user reset-link" for a forgotten password.`,
    );
  if (invitation.url) printLink(site, invitation.url);
  if (invitation.delivery === 'sent') print(`Mailed the invitation to ${printable(email)}.`);
  if (invitation.delivery === 'failed')
    throw new Error(
      'the invitation is saved, but its mail was not sent. Run this again to resend.',
    );
}

async function resetUser(
  location: Location,
  id: string,
  given: string,
  options: LinkOptions,
): Promise<void> {
  const name = parseUsage(given, parseUsername);
  const site = await openSite(location, id, options, accountSite, 'user reset-link');
  const { shared } = site.tenant.members!;
  if (shared && !site.runtime.options.mail)
    throw new Error(
      `the people of ${id} are shared with other tenants, so only their own mailbox may see the link. Set the mail option.`,
    );
  const { url, mailed } = await resetAt(site, name, shared, 'user reset-link');
  if (!shared) return printLink(site, url);
  if (!(await mailed)) throw new Error('the mail was not sent. Run this again.');
  print(`Mailed the link to ${quote(name)}.`);
}

async function openSite(
  location: Location,
  given: string,
  options: LinkOptions,
  open: typeof accountSite,
  command: string,
): Promise<LinkSite> {
  const id = parseUsage(given, parseTenantId);
  const linkBase = parseLinkBase(options.linkBase);
  const runtime = await openGuard(location, options.domain ? [options.domain] : undefined);
  return { ...(await open(runtime, id, command)), linkBase };
}

/** A folder does not say under which domain it is served. */
function printLink({ tenant }: LinkSite, url: string): void {
  const { host, pathname, search } = new URL(url);
  if (host !== `${tenant.id}.${NO_DOMAIN}`) return print(url);
  warn(`put the address of ${tenant.id} before this path. --domain or --link-base does that.`);
  print(pathname + search);
}
