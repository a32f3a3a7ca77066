import { runtimeOf } from '../decision/runtime.js';
import type { TenantGuard } from '../guard/guard.js';
import type { RuleDefinition } from '../rules/rule.js';
import { Field } from '../validation/field.js';
import { macro, type Macro } from './macro.js';

interface Requirement extends RuleDefinition {
  guard: TenantGuard;
  /** Takes a tenant's provider at its word on factors and times. */
  trustProviders?: boolean;
}

/**
 * Proves that no tenant allows a request under the path unless the expression holds.
 * @example test(alwaysRequires, { guard, path: '/admin/**', access: "hasRole('admin')" });
 */
export const alwaysRequires: Macro<Requirement> = macro(
  'the requirement holds at every tenant',
  async (requirement) => {
    const field = new Field(requirement);
    field.object(['guard', 'path', 'methods', 'access', 'trustProviders']);
    const trustProviders = field.get('trustProviders').flag(false);
    field.throwFindings('ERR_OPTION', 'alwaysRequires');
    const { guard, path, methods, access } = requirement;
    const rule = { path, methods, access };
    const { options } = runtimeOf(guard, 'alwaysRequires');
    const { prove } = await import('../review/proofs/prove.js');
    const { failures } = await prove(options, [{ rule, trustProviders }]);
    return failures.flat().map(({ tenant, message }) => `${tenant}: ${message}`);
  },
);
