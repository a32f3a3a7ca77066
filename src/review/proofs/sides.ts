import type { Account } from '../../accounts/account.js';
import { TenantGuardError, wrapError } from '../../base/errors.js';
import { inTime } from '../../base/promises.js';
import { isDue, nextTurn } from '../../base/steps.js';
import { readOptions, type Options } from '../../decision/options/read-options.js';
import { Runtime } from '../../decision/runtime.js';
import { parse } from '../../expression/parser.js';
import { descendants, stringLiteral } from '../../expression/tree.js';
import { PORTAL } from '../../portal/routes.js';
import { parseHostName, subdomainOf } from '../../request/host.js';
import type { CompiledTenant } from '../../tenant/compile.js';
import type { TenantDefinition, TenantStore } from '../../tenant/definition.js';
import { inspect, inspectTenant, type Inspection } from '../../tenant/inspect.js';
import { definitionError } from '../../tenant/source.js';
import { isError } from '../../validation/findings.js';
import { entranceOf } from '../analysis/access/entrance.js';
import type { Side } from '../analysis/access/side.js';
import { explain } from '../explain/explain.js';

/** A definition that loads. */
export type SoundDefinition = Inspection & { readonly tenant: CompiledTenant };

const NO_ACCOUNTS: ReadonlyMap<string, Account> = new Map();

export function loaded(id: string, inspection: Inspection): SoundDefinition {
  const errors = inspection.findings.filter(isError);
  if (errors.length > 0 || !inspection.tenant) throw definitionError(id, errors);
  return inspection as SoundDefinition;
}

/** Gives nothing for a tenant that the store lacks, and rejects for one that does not load. */
export async function storedVersion(
  { store, environment }: Options,
  id: string,
): Promise<SoundDefinition | undefined> {
  const inspection = await inspectTenant(store, id, environment);
  return inspection && loaded(id, inspection);
}

/** What stands for a tenant that is not there. */
export async function missingVersion(
  { environment }: Options,
  id: string,
): Promise<SoundDefinition> {
  return loaded(id, await inspect(id, { rules: [], enabled: false }, undefined, environment));
}

/** The tenant's own hosts that the store leads to it. One that two tenants claim leads nowhere. */
export async function ownHosts({ store }: Options, { tenant }: SoundDefinition): Promise<string[]> {
  const hosts = [];
  for (const host of store.findTenantId ? tenant.hosts : []) {
    const id = await inTime(() => store.findTenantId!(host)).catch((error: unknown) => {
      if (error instanceof TenantGuardError && error.code === 'ERR_DEFINITION') return undefined;
      throw wrapError('ERR_STORE', `host ${host}: findTenantId failed`, error);
    });
    if (id === tenant.id) hosts.push(host);
    if (isDue()) await nextTurn();
  }
  return hosts;
}

/** Where the base domains are not known, `hasHost('jim.foo.com')` in jim's rules may name one. */
export function withLikelyDomains(options: Options, versions: readonly SoundDefinition[]): Options {
  const own = new Set(versions.flatMap(({ tenant }) => tenant.hosts));
  const prefix = `${versions[0]!.tenant.id}.`;
  const sources = versions.flatMap(({ tenant }) =>
    tenant.rules.rules.map(({ expression }) => expression.source),
  );
  const domains = [...new Set(sources)]
    .filter((source) => source.includes('hasHost'))
    .flatMap((source) => [...descendants(parse(source))])
    .flatMap((node) => (node.kind === 'call' && node.name === 'hasHost' ? node.args : []))
    .flatMap((arg) => stringLiteral(arg) ?? [])
    .map(parseHostName)
    .filter((host) => host.startsWith(prefix) && !own.has(host))
    .map((host) => host.slice(prefix.length));
  return { ...options, domains: [...new Set([...options.domains, ...domains])] };
}

/** @param hosts those of its own hosts that lead to it */
export function sideOf(options: Options, version: SoundDefinition, hosts: readonly string[]): Side {
  const { tenant, definition, source } = version;
  const { id, realm, settings } = tenant;
  const { domains } = options;
  const subdomains = domains
    .map((domain) => `${id}.${domain}`)
    .filter((host) => subdomainOf(host, domains));
  const others = hosts.filter((host) => subdomainOf(host, domains) === undefined);
  const store: TenantStore = {
    getTenant: (asked) => (asked === id ? (definition as TenantDefinition) : undefined),
    findTenantId: (host) => (hosts.includes(host) ? id : undefined),
  };
  let runtime: Runtime | undefined;
  return {
    tenant,
    definition,
    view: { id, realm, settings },
    entrance: entranceOf(tenant, source, options.environment),
    hosts: tenant.enabled ? [...subdomains, ...others] : [],
    operator: options.rules,
    ignore: options.ignore,
    source,
    accounts: tenant.users.listed ?? NO_ACCOUNTS,
    async allows(example) {
      const { reason } = await explain((runtime ??= rehearsal(options, store)), example);
      return reason === 'allowed' || reason === 'ignored';
    },
  };
}

/** A guard that decides like this one. It gets only what decides, so it touches no counter, session or log. */
function rehearsal(options: Options, store: TenantStore): Runtime {
  const { domains, trustedProxies, paths, ignore, rules, signIn, environment } = options;
  return new Runtime(
    {
      ...readOptions({ domains: ['invalid'], store, throttle: false, cache: { max: 4 } }),
      domains,
      trustedProxies,
      paths,
      ignore,
      rules,
      signIn: { path: signIn.path, texts: signIn.texts },
      mail: options.mail,
      environment: { ...environment, report: () => undefined },
    },
    PORTAL,
  );
}
