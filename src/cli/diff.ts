import type { Command } from 'commander';
import { TenantGuardError } from '../base/errors.js';
import { collect, examples } from './declaring.js';
import { CONFIG_HINT, guardOn, isFolder, openGuard, type Location } from './location.js';
import { count, paint, print, printJson, UsageError, warn } from './terminal.js';

interface DiffOptions {
  readonly domain?: string[];
  readonly gateway?: boolean;
  readonly caselessBackend?: boolean;
  readonly json?: boolean;
}

const COLOURS = { gains: 'red', unknown: 'yellow', loses: 'green' } as const;

export function declareDiff(program: Command): void {
  program
    .command('diff <old> <new>')
    .description('show who gains and who loses access from one folder of tenants to another')
    .option('--domain <domain>', 'a base domain; may be repeated', collect)
    .option('--gateway', 'also take the readings of a path that serve takes')
    .option('--caseless-backend', 'the same, for serve --caseless-backend')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples('tenant-guard diff ../main/tenants tenants --domain foo.com') +
        '\n\nThe exit status is 0 only if it is proved that nobody gains.',
    )
    .action((old: string, now: string, options: DiffOptions) =>
      diff(program.opts(), [old, now], options),
    );
}

async function diff(
  location: Location,
  folders: readonly string[],
  { domain, gateway, caselessBackend, json }: DiffOptions,
): Promise<void> {
  if (location.tenants !== undefined)
    throw new UsageError('diff takes its two folders as arguments. Leave out --tenants.');
  for (const folder of folders) {
    if (!(await isFolder(folder)))
      throw new Error(
        `there is no folder ${folder}. diff compares two folders; "git worktree add" makes one of a commit.`,
      );
  }
  const app = location.config === undefined ? undefined : await openGuard(location, domain);
  const opened = folders.map((folder) => guardOn(folder, domain).options);
  // With one set of options, equal rules are compiled once.
  const [before, after] = opened.map(({ store }) => ({ ...(app?.options ?? opened[0]!), store }));
  const { compareStores } = await import('../review/proofs/compare.js');
  const backEnd = caselessBackend ? 'caseless' : gateway ? 'unknown' : undefined;
  const { tenants, changes, doubted } = await compareStores(
    [before!, after!],
    Boolean(app ?? domain),
    backEnd,
  ).catch((error: unknown) => {
    throw withHint(error, location);
  });
  const [gains, unknown, losses] = (['gains', 'unknown', 'loses'] as const).map(
    (wanted) => changes.filter(({ kind }) => kind === wanted).length,
  ) as [number, number, number];
  process.exitCode = gains + unknown > 0 ? 1 : 0;
  for (const id of doubted)
    warn(`${id}: behind the gateway, someone may gain. Add --gateway to see why.`);
  if (json) return printJson({ changes });

  for (const { tenant, kind, message } of changes)
    print(
      `${paint(COLOURS[kind], `${tenant}:`)} ${kind === 'unknown' ? 'unknown: ' : ''}${message}`,
    );
  const total = `${count(gains, 'gain')}, ${losses} ${losses === 1 ? 'loss' : 'losses'}, ${unknown} unknown`;
  print(
    `${count(tenants, 'tenant')}: ${total}.${gains + unknown > 0 ? '' : ' Proved: nobody gains.'}`,
  );
}

/** Adds advice to an error about names that only the app knows. */
export function withHint(error: unknown, { config }: Location): unknown {
  const lacksOptions =
    error instanceof TenantGuardError && /Register it|Define it|secretKeys/.test(error.message);
  return lacksOptions && config === undefined
    ? new Error(`${error.message}\n${CONFIG_HINT}`)
    : error;
}
