import fc from 'fast-check';

/** A seeded property test. Set SEED to try other inputs, and RUNS to multiply their number. */
export function forAll(arbitraries, holds, runs = 500) {
  const { SEED = 1, RUNS = 1 } = process.env;
  const property = fc.asyncProperty(
    ...arbitraries,
    async (...values) => void (await holds(...values)),
  );
  return fc.assert(property, { seed: Number(SEED), numRuns: runs * Number(RUNS) });
}

export const joined = (parts, maxLength, glue = '') =>
  fc
    .array(fc.constantFrom(...parts), { maxLength, size: 'max' })
    .map((chosen) => chosen.join(glue));

/** Any text, and text made of the pieces that a parser cares about. */
export const textOf = (...parts) =>
  fc.oneof(fc.string({ unit: 'binary' }), joined(parts, 4), joined(parts, 12));
