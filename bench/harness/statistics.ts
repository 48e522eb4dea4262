/** The nearest-rank percentile, which is always one of the values. NaN if there are no values. */
export function percentile(values: readonly number[], fraction: number): number {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.max(0, Math.ceil(fraction * sorted.length) - 1)] ?? Number.NaN;
}

/** The mean of the middle two for an even count, so that two runs do not report the worse or the better one. */
export function median(values: readonly number[]): number {
  const sorted = Float64Array.from(values).sort();
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export function medianOf<Name extends string>(samples: readonly Record<Name, number>[], name: Name): number {
  return median(samples.map((sample) => sample[name]));
}

/** The maximum of the last third divided by the maximum of the middle third. It is 1 if the series has levelled off. */
export function lateGrowth(series: readonly number[]): number {
  const third = Math.floor(series.length / 3);
  if (third === 0) return Number.NaN;
  return Math.max(...series.slice(-third)) / Math.max(...series.slice(-2 * third, -third));
}
