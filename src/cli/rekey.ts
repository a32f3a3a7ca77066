import type { Command } from 'commander';
import type { Account } from '../accounts/account.js';
import { readCredentials } from '../accounts/credentials.js';
import type { Edit, Members } from '../accounts/members.js';
import { SECRET_PREFIX } from '../accounts/secrets.js';
import { openKey, sealKey } from '../authentication/factors/totp.js';
import { Lanes } from '../base/lanes.js';
import type { Options } from '../decision/options/read-options.js';
import { parseTenantId } from '../request/host.js';
import { inspectTenant } from '../tenant/inspect.js';
import { membersOf } from '../tenant/members.js';
import { isError } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import { listIds } from './check/index.js';
import { examples } from './declaring.js';
import { KEY_VARIABLE, openGuard, type Location } from './location.js';
import { count, parseUsage, print, UsageError, warn } from './terminal.js';

const PAGE = 500;

export function declareRekey(program: Command): void {
  program
    .command('rekey [tenants...]')
    .description("encrypt the keys of users' authenticator apps with the first of secretKeys")
    .addHelpText(
      'after',
      examples(
        `${KEY_VARIABLE}=$NEW,$OLD tenant-guard rekey`,
        'tenant-guard rekey --config app.js',
      ),
    )
    .action((ids: string[]) => rekey(program.opts(), ids));
}

async function rekey(location: Location, named: readonly string[]): Promise<void> {
  const given = named.map((id) => parseUsage(id, parseTenantId));
  const runtime = await openGuard(location, undefined);
  if (runtime.options.environment.secretKeys.length === 0)
    throw new UsageError(
      location.config === undefined
        ? `there is no key. Set ${KEY_VARIABLE}, or pass a --config whose guard has secretKeys.`
        : `there is no key. Give the guard secretKeys: ${KEY_VARIABLE} is not read with --config.`,
    );
  const ids = given.length > 0 ? given : await listIds(runtime.options, true);
  let [renewed, faults] = [0, 0];
  const fail = (message: string): void => {
    faults++;
    warn(message);
  };
  for (const id of ids) {
    try {
      renewed += await rekeyTenant(runtime.options, id, fail);
    } catch (error) {
      fail((error as Error).message);
    }
  }
  print(`Encrypted ${count(renewed, 'key')} in ${count(ids.length, 'tenant')}.`);
  if (faults > 0) throw new Error('some keys may be left as they were. Keep the old secret key.');
}

/** Gives how many keys it has changed. */
async function rekeyTenant(
  { store, environment }: Options,
  id: string,
  fail: (message: string) => void,
): Promise<number> {
  // A tenant that is switched off does not load, and its users need the new key too.
  const { tenant, source, findings = [] } = (await inspectTenant(store, id, environment)) ?? {};
  if (findings.some(isError)) fail(`tenant ${id} has errors, which "tenant-guard check" shows.`);
  if (!tenant) throw new Error(`tenant ${id} is missing or cannot be read.`);
  const announcer = { turns: new Lanes(1, 1), changed: undefined };
  const members = membersOf(store, { tenant, source }, announcer, environment.report);
  if (!members) return 0;
  const { secretKeys } = environment;
  const renew = ({ username, credentials, damage }: Account): Edit | undefined => {
    if (damage) return void fail(`tenant ${id}: ${damage}`);
    const old = readCredentials(credentials, id);
    const totp = old.factors?.totp;
    if (!totp) return undefined;
    const key = openKey(totp.key, id, secretKeys);
    if (!key) return void fail(`tenant ${id}: no secret key fits the key of ${quote(username)}.`);
    if (totp.key.startsWith(SECRET_PREFIX) && openKey(totp.key, id, secretKeys.slice(0, 1)))
      return undefined;
    const factors = { ...old.factors, totp: { ...totp, key: sealKey(key, id, secretKeys) } };
    return { credentials: { ...old, factors } };
  };
  let renewed = 0;
  for await (const account of eachMember(members))
    if (renew(account) && (await members.change(account.username, renew))) renewed++;
  return renewed;
}

async function* eachMember(members: Members): AsyncGenerator<Account> {
  for (let after: string | undefined; ;) {
    const page = await members.list({ after, limit: PAGE });
    yield* page;
    if (page.length < PAGE) return;
    after = page.at(-1)!.cursor;
  }
}
