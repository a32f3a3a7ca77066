import type { Runtime } from '../decision/runtime.js';
import { parseTenantId } from '../request/host.js';
import { inspect } from '../tenant/inspect.js';
import { Field } from '../validation/field.js';
import type { Finding } from '../validation/findings.js';

/** Something wrong or doubtful in a definition. `path` has the keys and positions that lead to it. */
export type DefinitionFinding = Pick<Finding, 'severity' | 'message' | 'path'>;

export async function validate(
  { options }: Runtime,
  id: string,
  definition: unknown,
): Promise<DefinitionFinding[]> {
  const { findAllIn } = await import('./analysis/check.js');
  const { neighboursOf } = await import('./neighbours.js');
  const field = new Field(id);
  const inspection =
    field.parse(parseTenantId) && (await inspect(id, definition, undefined, options.environment));
  const findings = inspection
    ? await findAllIn(id, inspection, options, await neighboursOf(inspection.tenant, options))
    : field.findings;
  return findings.map(({ severity, message, path }) => ({ severity, message, path }));
}
