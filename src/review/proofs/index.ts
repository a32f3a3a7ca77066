import type { Runtime } from '../../decision/runtime.js';
import type { TenantDefinition } from '../../tenant/definition.js';
import type { Change } from '../analysis/access/changes.js';

export type { Change } from '../analysis/access/changes.js';
export type { Example } from '../analysis/access/side.js';

/** Who gains and who loses access by an edit. Nobody gains if every change is of the kind `loses`. */
export interface Comparison {
  readonly changes: readonly Change[];
}

/** The engine is loaded by the first call, so a guard that never compares does not pay for it. */
export async function compare(
  { options }: Runtime,
  id: string,
  definition: TenantDefinition,
): Promise<Comparison> {
  const { compareProposal } = await import('./compare.js');
  return { changes: await compareProposal(options, id, definition) };
}
