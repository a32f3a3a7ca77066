import { TenantGuardError } from '../errors.js';
import { explain as explainRequest } from '../guard/explain.js';
import { splitUrl } from '../guard/simulation.js';
import { parseBaseDomain, parseHost } from '../request/host.js';
import { CONFIG_HINT, openGuard, type Location } from './location.js';
import { paint, print, printJson, UsageError } from './terminal.js';

export interface ExplainOptions {
  readonly domain?: string[];
  readonly method?: string;
  readonly user?: string;
  readonly ip?: string;
  readonly json?: boolean;
}

export async function explain(
  location: Location,
  url: string,
  { domain, json, ...request }: ExplainOptions,
): Promise<void> {
  const runtime = await openGuard(location, domain, parentDomain(url));
  const { text, ...facts } = await explainRequest(runtime, { url, ...request }).catch(
    (error: unknown) => {
      throw error instanceof TenantGuardError ? new UsageError(error.message) : error;
    },
  );
  process.exitCode = facts.allowed ? 0 : 1;
  if (json) return printJson(facts);
  print(
    text.replace(/(?<=^└─ )\d+ [\w-]+/m, (status) =>
      paint(facts.allowed ? 'green' : 'red', status),
    ),
  );
  if (location.config !== undefined) return;
  if (facts.reason === 'unavailable') print(CONFIG_HINT);
  if (facts.reason === 'unknown-tenant' && !domain)
    print('The base domain was guessed. Pass --domain if that is the cause.');
}

/** A host with no usable parent can only be one of a tenant's `hosts`, under whatever base. */
function parentDomain(url: string): string {
  try {
    return parseBaseDomain(parseHost(splitUrl(url).authority)?.replace(/^[^.]*\.?/, '') ?? '');
  } catch {
    return 'localhost';
  }
}
