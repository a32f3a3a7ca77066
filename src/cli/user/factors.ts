import type { Command } from 'commander';
import { parseUsername } from '../../accounts/account.js';
import { factorMethods } from '../../guard/factor-methods.js';
import { outboxOf } from '../../portal/mail/outbox.js';
import { parseTenantId } from '../../request/host.js';
import { quote } from '../../validation/messages.js';
import { examples } from '../declaring.js';
import { openGuard, type Location } from '../location.js';
import { parseUsage, print } from '../terminal.js';

export function declareResetFactors(user: Command, location: () => Location): void {
  user
    .command('reset-factors <tenant> <name>')
    .description("remove a user's second factors, recovery codes and tokens")
    .addHelpText('after', examples('tenant-guard user reset-factors jim alice'))
    .action(async (tenant: string, given: string) => {
      const [id, name] = [parseUsage(tenant, parseTenantId), parseUsage(given, parseUsername)];
      const runtime = await openGuard(location(), undefined);
      await factorMethods(runtime).resetFactors(id, name);
      await outboxOf(runtime).drain();
      print(`Reset the second factors of ${quote(name)} at ${id}.`);
    });
}
