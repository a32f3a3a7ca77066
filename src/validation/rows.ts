/** A database without booleans gives 0 and 1, and for BIT(1) as one byte. Any other value stays as it is. */
export function asFlag(value: unknown): unknown {
  const number = value instanceof Uint8Array && value.length === 1 ? value[0] : value;
  if (number === 0 || number === 0n) return false;
  return number === 1 || number === 1n ? true : value;
}
