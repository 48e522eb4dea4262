/** The top of an axis: a round number no less than `highest`. It is even, so the middle label is a whole number. */
export function axisTop(highest: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(highest, 1)));
  const tops = [1, 2, 3, 4, 6, 8, 10].map((step) => step * power);
  return tops.find((top) => top >= highest && top % 2 === 0) ?? 10 * power;
}

/** An SVG path through the middle of each bucket, in a box of 100 by 100. A null value leaves a gap in the line. */
export function linePath(values: readonly (number | null)[], top: number): string {
  const steps = values.map((value, index) => {
    if (value === null) return "";
    const width = 100 / values.length;
    const [x, y] = [width * (index + 0.5), 100 - (100 * value) / top];
    if (typeof values[index - 1] === "number") return `L${x} ${y}`;
    // A lone value has nothing to be joined to, and is drawn as a dash.
    return typeof values[index + 1] === "number" ? `M${x} ${y}` : `M${x - width / 4} ${y}h${width / 2}`;
  });
  return steps.join("");
}
