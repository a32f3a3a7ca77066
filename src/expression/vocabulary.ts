import { TenantGuardError, type Report } from '../base/errors.js';
import { memo } from '../base/memo.js';
import { sparing, type SparingReport } from '../base/sparing.js';
import { BUILT_IN_NETWORKS, readNetworks } from '../request/ranges.js';
import { Field } from '../validation/field.js';
import { shortened } from '../validation/messages.js';
import { isReserved } from './built-ins.js';
import type { CustomFunction, Vocabulary } from './scope.js';
import { isKeyword, isName } from './tokens.js';

const MAX_TENANTS = 100_000;
const DEFAULT_TIMEOUT_MS = 10_000;
/** A timer with a longer delay fires at once. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/** Reads the guard's options that give expressions their names. */
export function readVocabulary(options: Field, report?: Report): Vocabulary {
  const prefix = options.get('rolePrefix');
  const isFree = (name: string): boolean => isName(name) && !isKeyword(name) && !isReserved(name);
  return {
    functions: options
      .get('functions')
      .named(isFree, (each) => each.requiredCallback<CustomFunction>()),
    services: options
      .get('services')
      .named(isName, (each) =>
        Object(each.value) === each.value ? (each.value as object) : each.expected('an object'),
      ),
    permissionEvaluator: options.get('permissionEvaluator').callback(),
    hookTimeoutMs: readTimeout(options.get('hookTimeoutMs')),
    rolePrefix: prefix.absent ? 'ROLE_' : (prefix.text() ?? ''),
    networks: readNetworks(options.get('networks'), BUILT_IN_NETWORKS),
    onMismatch: report && reportingMismatches(report),
  };
}

function reportingMismatches(report: Report): Vocabulary['onMismatch'] {
  const byTenant = memo<SparingReport>(MAX_TENANTS);
  return (tenant, source, reason) => {
    const message =
      `tenant ${tenant}: "${shortened(source)}" denies, since ${reason}. ` +
      'Give the value the type that the expression expects, or correct the expression.';
    byTenant(tenant, () => sparing(report))(new TenantGuardError('ERR_EXPRESSION', message));
  };
}

function readTimeout(field: Field): number {
  const { value = DEFAULT_TIMEOUT_MS } = field;
  if (typeof value === 'number' && value >= 1 && value <= MAX_TIMEOUT_MS) return value;
  return (
    field.expected(`a number of milliseconds from 1 to ${MAX_TIMEOUT_MS}`) ?? DEFAULT_TIMEOUT_MS
  );
}

export const DEFAULT_VOCABULARY = readVocabulary(new Field({}));
