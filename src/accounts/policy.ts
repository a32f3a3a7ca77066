import type { Field } from '../validation/field.js';
import type { Key } from '../validation/keys.js';

/** A tenant's `account`. `true` stands for the defaults. */
export interface AccountDefinition {
  /** For new passwords. The default is 12, and the least is 8. */
  minPasswordLength?: number;
  /** `off` offers no enrolment, and `required` makes everyone enrol. The default is `optional`. */
  secondFactor?: SecondFactor;
}

const SECOND_FACTOR = ['off', 'optional', 'required'] as const;

type SecondFactor = (typeof SECOND_FACTOR)[number];

export const ACCOUNT_KEYS = {
  minPasswordLength: { read: 'data', change: 'harmless', default: 12 },
  secondFactor: { read: 'text', change: 'analysed', default: 'optional' },
} satisfies Record<keyof AccountDefinition, Key>;

export interface AccountPolicy {
  readonly minPasswordLength: number;
  readonly secondFactor: SecondFactor;
  /** Whether the tenant wrote just `account: true`, which a store without credentials may ignore. */
  readonly isPlain: boolean;
}

export const DEFAULT_PASSWORD_LENGTH = 12;
const [LEAST_LENGTH, GREATEST_LENGTH] = [8, 128];
const PLAIN: AccountPolicy = {
  minPasswordLength: DEFAULT_PASSWORD_LENGTH,
  secondFactor: 'optional',
  isPlain: true,
};

/** @param neededBy the key or strategy of the tenant that implies `account`, if there is one */
export function readAccountPolicy(field: Field, neededBy?: string): AccountPolicy | undefined {
  if (field.value === false && neededBy)
    field.fail(`${neededBy} needs accounts. Remove one of the two.`);
  if (field.value === null) field.fail('account is empty. Write true, or remove the key.');
  if (field.absent || typeof field.value === 'boolean') {
    if (neededBy) return { ...PLAIN, isPlain: false };
    return field.value === true ? PLAIN : undefined;
  }
  if (typeof field.value !== 'object')
    return field.expected('true, or an object with keys such as minPasswordLength,');
  if (!field.object(Object.keys(ACCOUNT_KEYS))) return undefined;
  return {
    minPasswordLength: readLength(field.get('minPasswordLength')),
    secondFactor: readSecondFactor(field.get('secondFactor')),
    isPlain: false,
  };
}

function readSecondFactor(field: Field): SecondFactor {
  const { value = 'optional' } = field;
  const known = SECOND_FACTOR.find((each) => each === value);
  return known ?? field.fail('secondFactor is off, optional or required.') ?? 'required';
}

function readLength(field: Field): number {
  const { value = DEFAULT_PASSWORD_LENGTH } = field;
  const isWhole = typeof value === 'number' && Number.isInteger(value);
  if (isWhole && value >= LEAST_LENGTH && value <= GREATEST_LENGTH) return value;
  const hint = typeof value === 'string' ? ', without quotes' : '';
  field.fail(
    `minPasswordLength is a whole number from ${LEAST_LENGTH} to ${GREATEST_LENGTH}${hint}.`,
  );
  return DEFAULT_PASSWORD_LENGTH;
}
