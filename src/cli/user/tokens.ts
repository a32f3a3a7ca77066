import type { Command } from 'commander';
import { parseUsername } from '../../accounts/account.js';
import { tokenMethods } from '../../guard/token-methods.js';
import { outboxOf } from '../../portal/mail/outbox.js';
import { parseTenantId } from '../../request/host.js';
import { quote } from '../../validation/messages.js';
import { collect, examples } from '../declaring.js';
import { openGuard, type Location } from '../location.js';
import { parseUsage, print } from '../terminal.js';

interface CreateOptions {
  readonly name: string;
  readonly days?: string;
  readonly role?: string[];
}

export function declareTokens(user: Command, location: () => Location): void {
  user
    .command('create-token <tenant> <user>')
    .description('make an API token for a user, and print it')
    .requiredOption('--name <text>', 'what the account page lists it as')
    .option('--days <number>', 'until it expires: 90 by default, and 365 at most')
    .option('--role <role>', "one of the user's roles; may be repeated", collect)
    .addHelpText(
      'after',
      examples('tenant-guard user create-token jim alice --name backup --role admin'),
    )
    .action(async (tenant: string, given: string, { name, days, role }: CreateOptions) => {
      const [id, owner] = [parseUsage(tenant, parseTenantId), parseUsage(given, parseUsername)];
      const runtime = await openGuard(location(), undefined);
      const options = { name, days: days === undefined ? days : Number(days), roles: role };
      print((await tokenMethods(runtime).createToken(id, owner, options)).token);
      await outboxOf(runtime).drain();
    });

  user
    .command('revoke-tokens <tenant> <user>')
    .description("end all of a user's API tokens")
    .addHelpText('after', examples('tenant-guard user revoke-tokens jim alice'))
    .action(async (tenant: string, given: string) => {
      const [id, owner] = [parseUsage(tenant, parseTenantId), parseUsage(given, parseUsername)];
      await tokenMethods(await openGuard(location(), undefined)).revokeTokens(id, owner);
      print(`Revoked the API tokens of ${quote(owner)} at ${id}.`);
    });
}
