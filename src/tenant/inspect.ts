import { wrapError } from '../base/errors.js';
import { inTime } from '../base/promises.js';
import { inSlices, type Steps } from '../base/steps.js';
import { Field } from '../validation/field.js';
import { isError, type Finding } from '../validation/findings.js';
import { asFlag } from '../validation/rows.js';
import { accountFindings } from './account-findings.js';
import { compilingTenant, type CompiledTenant, type Environment } from './compile.js';
import type { TenantStore } from './definition.js';
import { BrokenSourceError, sourceOf, type Source } from './source.js';

const MAX_ERRORS = 1000;

/** What a store has for a tenant. */
export interface Stored {
  readonly definition: unknown;
  readonly source: Source | undefined;
}

/** A definition, compiled as far as it goes, and all that is wrong with it. */
export interface Inspection extends Stored {
  readonly tenant: CompiledTenant | undefined;
  readonly findings: readonly Finding[];
}

/** A database gives 0 and 1 for a flag, and null for absent. In a file, these keys may not be blank. */
export function fromRow(definition: unknown): unknown {
  const { enabled, strategies, usernames } = (definition ?? {}) as Record<string, unknown>;
  if (enabled === asFlag(enabled) && strategies !== null && usernames !== null) return definition;
  return {
    ...(definition as object),
    enabled: asFlag(enabled),
    strategies: strategies ?? undefined,
    usernames: usernames ?? undefined,
  };
}

/** Takes the answer of `getTenant`. Gives nothing for an unknown tenant, and rejects if the store fails. */
export async function readStored(
  id: string,
  answer: Promise<unknown>,
): Promise<Stored | undefined> {
  try {
    const definition = await answer;
    if (definition === undefined || definition === null) return undefined;
    const source = sourceOf(definition);
    return { definition: source ? definition : fromRow(definition), source };
  } catch (error) {
    if (!(error instanceof BrokenSourceError))
      throw wrapError('ERR_STORE', `tenant ${id}: getTenant failed`, error);
    return { definition: error.source().definition, source: error.source() };
  }
}

/** Gives nothing for a tenant that the store does not have. Rejects if the store fails. */
export async function inspectTenant(
  store: TenantStore,
  id: string,
  environment: Environment,
): Promise<Inspection | undefined> {
  const stored = await readStored(
    id,
    inTime(() => store.getTenant(id)),
  );
  return stored && inspect(id, stored.definition, stored.source, environment);
}

export async function inspect(
  id: string,
  definition: unknown,
  source: Source | undefined,
  environment: Environment,
): Promise<Inspection> {
  try {
    return await inSlices(inspecting(id, { definition, source }, environment));
  } catch (error) {
    // A definition in code may have getters.
    throw wrapError('ERR_STORE', `tenant ${id}: reading the definition failed`, error);
  }
}

function* inspecting(
  id: string,
  { definition, source }: Stored,
  environment: Environment,
): Steps<Inspection> {
  const field = new Field(definition);
  const tenant = yield* untilHopeless(field, compilingTenant(id, field, environment));
  if (tenant) field.findings.push(...accountFindings(tenant, source, environment));
  const findings = source
    ? [...source.findings, ...source.warnings, ...(yield* source.locating(field.findings))]
    : field.findings;
  return { tenant, definition, source, findings };
}

/** Gives up on a definition with more errors than anyone would read. */
function* untilHopeless<T>(field: Field, steps: Steps<T>): Steps<T | undefined> {
  const { findings } = field;
  for (let seen = 0, errors = 0; ; yield) {
    const step = steps.next();
    if (step.done) return step.value;
    for (; seen < findings.length; seen++) if (isError(findings[seen]!)) errors++;
    if (errors > MAX_ERRORS) {
      const { path } = findings.at(-1)!;
      return field.fail(`checking stopped here, after more than ${MAX_ERRORS} errors.`, { path });
    }
  }
}
