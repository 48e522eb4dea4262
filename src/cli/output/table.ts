import { printable } from "../../domain/printable.js";

export type Cell = string | number | null | undefined;

/** A cell longer than this shifts the rest of its own row, instead of widening the column for every row. */
const MAX_COLUMN_WIDTH = 60;

function textOf(cell: Cell): string {
  return cell === null || cell === undefined || cell === "" ? "-" : printable(String(cell));
}

/** Nothing is ever cut off, so an id or a URL can always be copied. */
export function row(cells: Cell[], widths: number[]): string {
  return cells
    .map((cell, column) => textOf(cell).padEnd(widths[column] ?? 0))
    .join("  ")
    .trimEnd();
}

export function table(rows: Cell[][]): string[] {
  const widths: number[] = [];
  for (const cells of rows) {
    for (const [column, cell] of cells.entries()) {
      widths[column] = Math.max(widths[column] ?? 0, Math.min(textOf(cell).length, MAX_COLUMN_WIDTH));
    }
  }
  return rows.map((cells) => row(cells, widths));
}

/** One labelled value a line, without those that are not set. */
export function labelledValues(values: Record<string, Cell>): string[] {
  return table(Object.entries(values).filter(([, value]) => value !== null && value !== undefined && value !== ""));
}

/** Drops the milliseconds. The result is still RFC 3339, so it can be pasted into `--since`. */
export function shortTime(time: string | null): string | null {
  return time?.replace(/\.\d+Z$/, "Z") ?? null;
}

export function pluralize(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? one : many}`;
}
