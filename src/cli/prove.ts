import type { Command } from 'commander';
import { TenantGuardError } from '../base/errors.js';
import type { RuleDefinition } from '../rules/rule.js';
import { collect, examples } from './declaring.js';
import { withHint } from './diff.js';
import { openGuard, type Location } from './location.js';
import { count, paint, print, printJson, UsageError } from './terminal.js';

interface ProveOptions {
  readonly domain?: string[];
  readonly trustProviders?: boolean;
  readonly json?: boolean;
}

export function declareProve(program: Command): void {
  program
    .command('prove <pattern> <expression>')
    .description(
      'prove that no tenant allows a request under the pattern unless the expression holds',
    )
    .option('--domain <domain>', 'a base domain; may be repeated', collect)
    .option('--trust-providers', "take tenants' providers at their word on factors and times")
    .option('--json', 'print JSON')
    .addHelpText('after', examples(`tenant-guard prove '/admin/**' "hasRole('admin')"`))
    .action((path: string, access: string, options: ProveOptions) =>
      run(program.opts(), { path, access }, options),
    );
}

async function run(
  location: Location,
  rule: RuleDefinition,
  { domain, trustProviders, json }: ProveOptions,
): Promise<void> {
  const { options } = await openGuard(location, domain);
  const { prove } = await import('../review/proofs/prove.js');
  const knowsDomains = domain !== undefined || location.config !== undefined;
  const proof = await prove(options, [{ rule, trustProviders }], knowsDomains).catch(
    (error: unknown) => {
      const isUsage = error instanceof TenantGuardError && error.code === 'ERR_EXPRESSION';
      throw isUsage ? new UsageError(error.message) : withHint(error, location);
    },
  );
  const failures = proof.failures.flat();
  process.exitCode = failures.length > 0 ? 1 : 0;
  if (json) return printJson({ failures });

  for (const { tenant, kind, message } of failures) {
    const isKnown = kind === 'fails';
    print(
      `${paint(isKnown ? 'red' : 'yellow', `${tenant}:`)} ${isKnown ? '' : 'unknown: '}${message}`,
    );
  }
  const all = count(proof.tenants, 'tenant');
  const failing = new Set(failures.map(({ tenant }) => tenant)).size;
  print(failing > 0 ? `Not proved for ${failing} of ${all}.` : `Proved for ${all}.`);
}
