export interface Table {
  title: string;
  /** The keys of a row are the columns, in print and in JSON. */
  rows: Record<string, string | number>[];
}

export interface Target {
  measure: string;
  value: number;
  unit: string;
  direction: "at least" | "at most";
  /** The bound that the value must reach for the target to be met. */
  must: number;
  /** A stricter bound that is desirable but not required. */
  aim?: number;
}

export interface Report {
  tables: Table[];
  targets: Target[];
  /** The errors of runs that failed, in a scenario that continues with its other runs. */
  failures?: string[];
}

export type Verdict = "met, and the aim" | "met" | "missed" | "not measured";

export function verdictOf({ value, direction, must, aim }: Target): Verdict {
  if (Number.isNaN(value) || Number.isNaN(must)) return "not measured";
  const reaches = (bound: number): boolean => (direction === "at least" ? value >= bound : value <= bound);
  if (!reaches(must)) return "missed";
  return aim !== undefined && reaches(aim) ? "met, and the aim" : "met";
}

/** Rounds to three significant digits, or to a whole number from 100 up. */
export function formatNumber(value: number): string {
  if (!Number.isFinite(value)) return "-";
  return value.toLocaleString("en-US", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

/** Markdown that also lines up in a terminal. */
function formatRows(rows: Table["rows"]): string {
  const columns = [...new Set(rows.flatMap(Object.keys))].map((name) => {
    const values = rows.map((row) => row[name] ?? "");
    const cells = [name, ...values.map((value) => (typeof value === "number" ? formatNumber(value) : value))];
    const width = Math.max(3, ...cells.map((cell) => cell.length));
    const numeric = values.some((value) => typeof value === "number");
    const [heading = "", ...body] = cells.map((cell) => (numeric ? cell.padStart(width) : cell.padEnd(width)));
    return [heading, numeric ? ":".padStart(width, "-") : "-".repeat(width), ...body];
  });
  const line = (index: number): string => `| ${columns.map((column) => column[index]).join(" | ")} |`;
  return Array.from({ length: rows.length + 2 }, (_, index) => line(index)).join("\n");
}

export function formatReport({ tables, targets }: Report): string {
  const rows = targets.map((target) => {
    const amount = (value: number): string => `${formatNumber(value)} ${target.unit}`;
    return {
      measure: target.measure,
      measured: amount(target.value),
      "must reach": `${target.direction} ${amount(target.must)}`,
      aim: target.aim === undefined ? "" : amount(target.aim),
      verdict: verdictOf(target),
    };
  });
  const unmet = rows.filter(({ verdict }) => !verdict.startsWith("met"));
  return [...tables, { title: "Targets", rows }, { title: `Not met: ${unmet.length} of ${rows.length}`, rows: unmet }]
    .filter((table) => table.rows.length > 0)
    .map((table) => `${table.title}\n\n${formatRows(table.rows)}\n`)
    .join("\n");
}
