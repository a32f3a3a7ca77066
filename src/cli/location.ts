import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseKey } from '../accounts/secrets.js';
import { codeOf, wrapError } from '../base/errors.js';
import { runtimes, type Runtime } from '../decision/runtime.js';
import { tenantGuard } from '../guard/guard.js';
import { parseBaseDomain, parseTenantId } from '../request/host.js';
import { directoryStore } from '../stores/directory/index.js';
import { parseUsage, UsageError } from './terminal.js';

/** Where the tenants are. */
export interface Location {
  readonly tenants?: string;
  readonly config?: string;
}

interface Exports {
  readonly default?: Exports;
  readonly guard?: object;
}

export const DEFAULT_FOLDER = 'tenants';

/** A base under which no real host lies (RFC 6761). */
export const NO_DOMAIN = 'invalid';

export const KEY_VARIABLE = 'TENANT_GUARD_KEY';

/** One key, or during a rotation the new and the old with a comma between. */
export function keysFromEnvironment(): Buffer[] {
  const text = process.env[KEY_VARIABLE];
  return text ? text.split(',').map((key) => parseUsage(key, parseKey, `${KEY_VARIABLE}: `)) : [];
}

export const CONFIG_HINT = `If the app registers these names or holds the key, pass --config, or set ${KEY_VARIABLE}.`;

/** For the commands that write files. */
export function folderOf({ tenants = DEFAULT_FOLDER, config }: Location, id: string): string {
  if (config !== undefined)
    throw new UsageError('this command works on a folder. Pass --tenants, not --config.');
  return join(tenants, parseUsage(id, parseTenantId));
}

/**
 * The app's own guard, or one with no options on the tenants' folder.
 * @param fallbackDomain serves if there is neither a --config nor a --domain
 */
export async function openGuard(
  { tenants = DEFAULT_FOLDER, config }: Location,
  domains: string[] | undefined,
  fallbackDomain = NO_DOMAIN,
): Promise<Runtime> {
  if (config !== undefined) {
    if (domains)
      throw new UsageError('the guard in --config has its own domains. Leave out --domain.');
    return importGuard(config);
  }
  if (!(await isFolder(tenants))) {
    throw new Error(
      `there is no folder ${tenants}. Pass --tenants, or start with "tenant-guard init".`,
    );
  }
  return guardOn(tenants, domains, fallbackDomain);
}

/** A guard with no options, on a folder that is known to be there. */
export function guardOn(
  tenants: string,
  domains: string[] | undefined,
  fallbackDomain = NO_DOMAIN,
): Runtime {
  const guard = tenantGuard({
    domains: domains?.map((domain) => parseUsage(domain, parseBaseDomain, '--domain: ')) ?? [
      fallbackDomain,
    ],
    store: { ...directoryStore(tenants), watch: undefined },
    secretKeys: keysFromEnvironment().map((key) => key.toString('base64')),
    // Whatever matters is in the command's own output.
    onProblem: () => undefined,
  });
  return runtimes.get(guard)!;
}

async function importGuard(file: string): Promise<Runtime> {
  const module = (await import(pathToFileURL(file).href).catch((error: unknown) => {
    const advice =
      codeOf(error) === 'ERR_UNKNOWN_FILE_EXTENSION' ? ' (name the compiled file)' : '';
    throw wrapError('ERR_OPTION', `cannot load ${file}${advice}`, error);
  })) as Exports;
  // The exports of a CommonJS module lie one level down.
  for (const exported of [module, module.default].flatMap((each) => [each?.default, each?.guard])) {
    const runtime = exported && runtimes.get(exported);
    if (runtime) return runtime;
  }
  throw new Error(
    `${file} exports no guard of this copy of koa-tenant-guard. Export it as the default or as ` +
      '"guard", and run the command with npx in that project.',
  );
}

export async function isFolder(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() === true;
}
