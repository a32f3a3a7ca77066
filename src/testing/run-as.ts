import { runtimeOf } from '../decision/runtime.js';
import { runAs as runWith, type AssumedCaller } from '../guard/callers.js';
import type { TenantGuard } from '../guard/guard.js';

/**
 * Gives decorated methods a caller, with no request, password or path rule. The same as `guard.runAs`.
 * @example await runAs(guard, { tenant: 'jim', user: 'alice' }, () => documents.remove('7'));
 */
export async function runAs<T>(
  guard: TenantGuard,
  caller: AssumedCaller,
  work: () => T,
): Promise<Awaited<T>> {
  return runWith(runtimeOf(guard, 'runAs'), caller, work);
}
