/** The top of an axis: a round number, whose half is a whole number too. */
export function axisTop(highest: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(highest, 1)));
  const tops = [1, 2, 3, 4, 6, 8, 10].map((step) => step * power);
  return tops.find((top) => top >= highest && top % 2 === 0) ?? 10 * power;
}

/** An SVG path through the middle of each bucket, in a box of 100 by 100. It breaks where there is no value. */
export function linePath(values: readonly (number | null)[], top: number): string {
  const steps = values.map((value, index) => {
    if (value === null) return "";
    const point = `${((100 * (index + 0.5)) / values.length).toFixed(2)} ${(100 - (100 * value) / top).toFixed(2)}`;
    // A line of no length is drawn as a dot, so that a lone value shows.
    return (values[index - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  });
  return steps.join("");
}
