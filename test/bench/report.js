const format = (value) =>
  Number(value.toPrecision(3)).toLocaleString('en', { maximumSignificantDigits: 3 });

/** The median of some samples, then their lowest and highest. */
export function summary(samples, unit = '') {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  const median = (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
  return `${format(median)}${unit} (${format(sorted[0])} to ${format(sorted.at(-1))})`;
}

/** Each sample over the one that was taken in the same round. */
export const ratios = (samples, base) => samples.map((sample, round) => sample / base[round]);

export function row(label, ...cells) {
  console.log(`  ${label.padEnd(38)}${cells.map((cell) => cell.padEnd(32)).join('')}`.trimEnd());
}
