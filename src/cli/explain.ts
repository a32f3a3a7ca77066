import type { Command } from 'commander';
import { TenantGuardError } from '../base/errors.js';
import { parseBaseDomain, parseHost } from '../request/host.js';
import { explain as explainRequest } from '../review/explain/explain.js';
import type { Explanation } from '../review/explain/explanation.js';
import { splitUrl } from '../review/explain/simulation.js';
import { collect, examples } from './declaring.js';
import { CONFIG_HINT, NO_DOMAIN, openGuard, type Location } from './location.js';
import { paint, print, printJson, UsageError, warn } from './terminal.js';

export interface ExplainOptions {
  readonly domain?: string[];
  readonly method?: string;
  readonly user?: string;
  readonly remembered?: boolean;
  readonly multiFactor?: boolean;
  readonly signedInMinutesAgo?: number;
  readonly claims?: Record<string, unknown>;
  readonly ip?: string;
  readonly gateway?: boolean;
  readonly caselessBackend?: boolean;
  readonly json?: boolean;
}

export function declareExplain(program: Command): void {
  program
    .command('explain <url>')
    .description('show what the guard decides for a request, and why')
    .option('--domain <domain>', "a base domain (default: the URL's host less one label)", collect)
    .option('--method <method>', 'the HTTP method (default: GET)')
    .option('--user <name>', 'the user, taken to send the right password (default: nobody)')
    .option('--remembered', 'the user comes with a remembered session only')
    .option('--multi-factor', 'the user has given a second factor (default: if they have to)')
    .option('--no-multi-factor', 'the user has given none')
    .option(
      '--signed-in-minutes-ago <minutes>',
      'the age of the sign-in (default: 0)',
      parseMinutes,
    )
    .option('--claims <json>', "in place of a user, the claims of a provider's token", parseClaims)
    .option('--ip <address>', 'the client address (default: 203.0.113.1)')
    .option('--gateway', 'decide as serve does, which takes more readings of a path')
    .option('--caseless-backend', 'the same, for serve --caseless-backend')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples('tenant-guard explain http://jim.foo.com/admin --user alice --ip 192.168.1.5'),
    )
    .action((url: string, options: ExplainOptions) => explain(program.opts(), url, options));
}

async function explain(
  location: Location,
  url: string,
  { domain, json, ...request }: ExplainOptions,
): Promise<void> {
  const ask = async (guess: string, gateway = request.gateway): Promise<Explanation> =>
    explainRequest(await openGuard(location, domain, guess), { url, ...request, gateway }).catch(
      (error: unknown) => {
        throw error instanceof TenantGuardError ? new UsageError(error.message) : error;
      },
    );
  const isGuess = domain === undefined && location.config === undefined;
  const first = await ask(parentDomain(url));
  // Under another base, the host is looked up among the tenants' own hosts.
  const isOwnHost = isGuess && first.reason === 'unknown-tenant';
  const { text, ...facts } = isOwnHost ? await ask(NO_DOMAIN) : first;
  if (facts.allowed && !request.gateway && !request.caselessBackend) {
    const { allowed, status } = await ask(isOwnHost ? NO_DOMAIN : parentDomain(url), true);
    if (!allowed) warn(`the gateway would answer ${status}. Add --gateway to see why.`);
  }
  process.exitCode = facts.allowed ? 0 : 1;
  if (json) return printJson(facts);
  print(
    text.replace(/(?<=^└─ )\d+ [\w-]+/m, (status) =>
      paint(facts.allowed ? 'green' : 'red', status),
    ),
  );
  const lacksOptions =
    facts.reason === 'unavailable' && /Register it|Define it|secretKeys/.test(facts.why);
  if (lacksOptions && location.config === undefined) print(CONFIG_HINT);
}

function parentDomain(url: string): string {
  try {
    return parseBaseDomain(parseHost(splitUrl(url).authority)?.replace(/^[^.]*\.?/, '') ?? '');
  } catch {
    return NO_DOMAIN;
  }
}

function parseMinutes(text: string): number {
  if (/^\d+(?:\.\d+)?$/.test(text)) return Number(text);
  throw new UsageError('--signed-in-minutes-ago takes a number, as in 30.');
}

function parseClaims(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new UsageError(`--claims takes JSON, as in '{"sub":"ann","groups":["ops"]}'.`);
  }
}
