import { TenantGuardError, wrapError } from '../../base/errors.js';
import { inTime } from '../../base/promises.js';
import type { Options } from '../../decision/options/read-options.js';
import { parseTenantId } from '../../request/host.js';
import { findAllIn, Neighbours } from '../../review/analysis/check.js';
import { operatorWarnings } from '../../review/analysis/warnings.js';
import { inspectTenant, readStored, type Inspection } from '../../tenant/inspect.js';
import { Field } from '../../validation/field.js';
import { formatFinding, formatPath, isError, type Finding } from '../../validation/findings.js';
import { printable } from '../../validation/messages.js';
import { CONFIG_HINT, DEFAULT_FOLDER, openGuard, type Location } from '../location.js';
import { count, paint, print, printJson } from '../terminal.js';
import { findMisnamedFiles } from './file-names.js';

export interface CheckOptions {
  readonly strict?: boolean;
  readonly domain?: string[];
  readonly json?: boolean;
  /** The tenants to check. The default is all. */
  readonly ids?: string[];
}

/** With no tenant, it is about the operator's rules. */
type Owned = Finding & { readonly tenant?: string };

const LOADS_AT_ONCE = 4;

export async function check(
  location: Location,
  { strict, domain, json, ids: named = [] }: CheckOptions,
): Promise<void> {
  const { options } = await openGuard(location, domain);
  const listed = await listIds(options, named.length === 0);
  const ids = named.length > 0 ? [...new Set(named)].sort() : listed;
  const knowsDomains = domain !== undefined || location.config !== undefined;
  const found = await findAll(
    ids,
    new Set(listed),
    { ...options, isWithoutApp: location.config === undefined },
    knowsDomains ? options.domains : undefined,
  );
  if (location.config === undefined) {
    const misnamed = await findMisnamedFiles(location.tenants ?? DEFAULT_FOLDER);
    found.push(...misnamed.filter(({ tenant }) => named.length === 0 || named.includes(tenant)));
  }
  const findings = strict ? found.map((each): Owned => ({ ...each, severity: 'error' })) : found;
  const errors = findings.filter(isError).length;
  const warnings = findings.length - errors;
  process.exitCode = errors > 0 ? 1 : 0;
  if (json)
    return printJson({ tenants: ids.length, errors, warnings, findings: findings.map(toJson) });

  for (const finding of findings) {
    const text = formatFinding(
      finding,
      finding.tenant === undefined ? 'tenantGuard options' : `tenant ${printable(finding.tenant)}`,
    );
    print(
      `${text.replace(/\^+$/, (carets) => paint(isError(finding) ? 'red' : 'yellow', carets))}\n`,
    );
  }
  if (location.config === undefined && findings.some(({ unregistered }) => unregistered))
    print(CONFIG_HINT);
  print(`${count(ids.length, 'tenant')}: ${count(errors, 'error')}, ${count(warnings, 'warning')}`);
}

export async function listIds({ store }: Options, needsSome: boolean): Promise<string[]> {
  if (!store.listTenantIds && !needsSome) return [];
  if (!store.listTenantIds)
    throw new Error('the store cannot list its tenants. Give it a listTenantIds method.');
  const ids = new Set<string>();
  try {
    for await (const id of await store.listTenantIds()) ids.add(String(id));
  } catch (error) {
    throw wrapError('ERR_STORE', 'listTenantIds failed', error);
  }
  // A check of nothing must not pass, as it would with a mistyped folder.
  if (ids.size === 0 && needsSome)
    throw new Error(
      'there are no tenants. Each is a folder with a tenant.yaml, or an id in the store.',
    );
  return [...ids].sort();
}

async function findAll(
  ids: readonly string[],
  listed: ReadonlySet<string>,
  options: Options & { isWithoutApp: boolean },
  domains: readonly string[] | undefined,
): Promise<Owned[]> {
  const neighbours = new Neighbours(new Set([...listed, ...ids]), domains);
  const findings: Owned[] = operatorWarnings(options);
  // A tenant that is not checked may still claim the host of one that is.
  const checked = new Set(ids);
  for (const id of listed) {
    if (checked.has(id)) continue;
    const stored = await readStored(
      id,
      inTime(() => options.store.getTenant(id)),
    ).catch(() => undefined);
    await neighbours.add(id, { definition: stored?.definition, tenant: undefined });
  }
  for (let start = 0; start < ids.length; start += LOADS_AT_ONCE) {
    const batch = ids.slice(start, start + LOADS_AT_ONCE);
    const inspections = await Promise.all(
      batch.map((id) => inspectSafely(id, listed.has(id), options)),
    );
    for (const [index, inspection] of inspections.entries()) {
      const tenant = batch[index]!;
      const all = await findAllIn(tenant, inspection, options, neighbours);
      for (const finding of all.sort(byPlace)) findings.push({ ...finding, tenant });
    }
  }
  return findings;
}

/** A tenant that cannot be read is one more finding, and the others are still checked. */
async function inspectSafely(
  id: string,
  isListed: boolean,
  { store, environment }: Options,
): Promise<Inspection> {
  const field = new Field(id);
  try {
    const found = field.parse(parseTenantId) && (await inspectTenant(store, id, environment));
    if (found) return found;
    if (found === undefined && field.findings.length === 0)
      field.fail(
        isListed
          ? 'the store lists this tenant, but does not have it.'
          : 'there is no such tenant.',
      );
  } catch (error) {
    if (!(error instanceof TenantGuardError)) throw error;
    field.fail(error.message.replace(`tenant ${id}: `, ''));
  }
  return { tenant: undefined, definition: undefined, source: undefined, findings: field.findings };
}

function byPlace({ place: a }: Finding, { place: b }: Finding): number {
  return a && b ? a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column : 0;
}

function toJson({ tenant, severity, message, path, place }: Owned): object {
  return {
    tenant,
    severity,
    message,
    key: formatPath(path),
    file: place?.file,
    line: place?.line,
    column: place?.column,
  };
}
