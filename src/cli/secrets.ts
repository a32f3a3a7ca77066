import type { Command } from 'commander';
import { encrypt, generateKey } from '../accounts/secrets.js';
import { codeOf } from '../base/errors.js';
import { inTime } from '../base/promises.js';
import { parseTenantId } from '../request/host.js';
import { didYouMean } from '../validation/messages.js';
import { examples } from './declaring.js';
import { askHidden, readStandardInput } from './input.js';
import { KEY_VARIABLE, keysFromEnvironment, openGuard, type Location } from './location.js';
import { parseUsage, print, UsageError, warn } from './terminal.js';

export function declareSecrets(program: Command): void {
  program
    .command('keygen')
    .description('print a new key for secretKeys')
    .addHelpText('after', examples('export TENANT_GUARD_KEY=$(tenant-guard keygen)'))
    .action(keygen);

  program
    .command('encrypt <tenant>')
    .description('make an {aes} setting of standard input, with the key in TENANT_GUARD_KEY')
    .addHelpText('after', examples('tenant-guard encrypt jim < api-key.txt'))
    .action((tenant: string) => encryptInput(program.opts(), tenant));
}

function keygen(): void {
  print(generateKey());
}

async function encryptInput(location: Location, tenant: string): Promise<void> {
  const id = parseUsage(tenant, parseTenantId);
  const [key] = keysFromEnvironment();
  if (!key)
    throw new UsageError(
      `set ${KEY_VARIABLE} to the first of secretKeys. "tenant-guard keygen" makes a key.`,
    );
  await warnIfUnknown(location, id);
  const [secret] = process.stdin.isTTY ? await askHidden('Value: ') : [await readStandardInput()];
  if (!secret) throw new Error('the value is empty. Give it on standard input.');
  print(encrypt(secret, id, key));
}

/** A value is bound to its id, so one made for a mistyped id would lock the real tenant out. */
async function warnIfUnknown(location: Location, id: string): Promise<void> {
  try {
    const { store } = (await openGuard(location, undefined)).options;
    if (await inTime(() => store.getTenant(id))) return;
    const ids: string[] = [];
    for await (const known of (await store.listTenantIds?.()) ?? []) ids.push(known);
    warn(`there is no tenant ${id}, and the value will work for no other.${didYouMean(id, ids)}`);
  } catch (error) {
    // A tenant with a broken file does exist.
    if (codeOf(error) !== 'ERR_DEFINITION')
      warn(`cannot tell whether the tenant ${id} exists: ${(error as Error).message}`);
  }
}
