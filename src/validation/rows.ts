/** A database without booleans gives 0 and 1. Any other value stays as it is. */
export function asFlag(value: unknown): unknown {
  if (value === 0 || value === 0n) return false;
  return value === 1 || value === 1n ? true : value;
}
