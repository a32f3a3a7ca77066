import { isCredentialStore, readingUsers } from '../accounts/users.js';
import { TenantGuardError } from '../base/errors.js';
import { inSlices } from '../base/steps.js';
import { Field } from '../validation/field.js';
import { formatFindings, isError, type Finding } from '../validation/findings.js';
import type { CompiledTenant, Environment } from './compile.js';
import { inspect, type Inspection, type Stored } from './inspect.js';
import { matchingSnapshot, takingSnapshot, type Snapshot } from './snapshot.js';
import { definitionError, type Source } from './source.js';

/** What is in force for one state of a tenant's definition. */
export interface Version {
  readonly tenant: CompiledTenant;
  readonly source: Source | undefined;
  /** Whether the files have errors, and only what was sound or earlier is in force. */
  readonly mended: boolean;
  /** What the store gave, to tell whether it has changed. */
  readonly basis: Source | Snapshot | undefined;
  /** The definition, where it is sound and lists its users, to tell which of them have changed. */
  readonly listing: { readonly users?: Record<string, unknown> | null } | undefined;
  /** Reported at each load. */
  readonly problems: readonly TenantGuardError[];
  /** The errors that an earlier release let pass, which are reported once. */
  readonly tolerated: string;
}

const NO_PROBLEMS: readonly TenantGuardError[] = [];

/** Gives nothing for a disabled tenant, and rejects for a broken one. */
export async function versionOf(
  id: string,
  stored: Stored,
  previous: Version | undefined,
  environment: Environment,
): Promise<Version | undefined> {
  // Switching a tenant off works even while the rest of its definition is broken.
  if ((stored.definition as { enabled?: unknown }).enabled === false) return undefined;
  const version =
    (previous && (await renew(stored, previous, environment))) ??
    (await compile(id, stored, previous, environment));
  for (const problem of version.problems) environment.report(problem);
  // A definition in code may have been switched off while it was being read.
  return version.tenant.enabled ? version : undefined;
}

/** The previous version, if the definition is still the same. */
async function renew(
  { definition, source }: Stored,
  previous: Version,
  { report }: Environment,
): Promise<Version | undefined> {
  const { basis, tenant } = previous;
  if (source) return source === basis ? previous : undefined;
  if (!Array.isArray(basis) || !(await inSlices(matchingSnapshot(definition, basis))))
    return undefined;
  const field = new Field(definition).get('users');
  if (!isCredentialStore(field.value)) return previous;
  const users = await inSlices(readingUsers(field, tenant.id, report, tenant.users.usernames));
  return { ...previous, tenant: { ...tenant, users } };
}

async function compile(
  id: string,
  { definition, source }: Stored,
  previous: Version | undefined,
  environment: Environment,
): Promise<Version> {
  const basis = source ?? (await inSlices(takingSnapshot(definition)));
  const found = await inspect(id, definition, source, environment);
  const errors = found.findings.filter(isError);
  const mended = errors.length > 0;
  const usable = mended ? await mend(id, source, errors, previous, environment) : found;
  if (!usable?.tenant) throw definitionError(id, errors);

  const problems = mended ? [definitionError(id, errors, remarkOn(errors))] : [];
  const lockouts = usable.findings.filter((finding) => !finding.tolerated);
  if (lockouts.length > 0)
    problems.push(new TenantGuardError('ERR_PASSWORD', formatFindings(lockouts, `tenant ${id}`)));
  const faults = usable.findings.filter((finding) => finding.tolerated);
  const tolerated = faults.map(({ path, message }) => path.join() + message).join();
  if (tolerated && tolerated !== previous?.tolerated)
    environment.report(
      new TenantGuardError('ERR_DEFINITION', formatFindings(faults, `tenant ${id}`)),
    );
  return {
    tenant: usable.tenant,
    source: usable.source,
    mended,
    basis,
    listing: usable.tenant.users.listed && !mended ? (definition as Version['listing']) : undefined,
    problems: problems.length > 0 ? problems : NO_PROBLEMS,
    tolerated,
  };
}

async function mend(
  id: string,
  broken: Source | undefined,
  errors: readonly Finding[],
  previous: Version | undefined,
  environment: Environment,
): Promise<Inspection | undefined> {
  if (!broken || !previous?.source) return undefined;
  const source = await inSlices(broken.mending(previous.source, errors));
  const mended = await inspect(id, source.definition, source, environment);
  return mended.findings.some(isError) ? undefined : mended;
}

function remarkOn(errors: readonly Finding[]): string {
  const aboutUsers = errors.filter(({ path }) => path[0] === 'users').length;
  return (
    (aboutUsers < errors.length ? '\nThe last good version stays in force.' : '') +
    (aboutUsers > 0
      ? '\nUntil this is mended, only users whose entries are sound can sign in.'
      : '')
  );
}
