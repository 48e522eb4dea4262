import { printable } from "../../domain/printable.js";

export type Cell = string | number | null | undefined;

/** A longer cell pushes its own row aside, and leaves the other rows narrow. */
const WIDEST_COLUMN = 60;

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
      widths[column] = Math.max(widths[column] ?? 0, Math.min(textOf(cell).length, WIDEST_COLUMN));
    }
  }
  return rows.map((cells) => row(cells, widths));
}

/** One labelled value a line, without those that are not set. */
export function facts(values: Record<string, Cell>): string[] {
  return table(Object.entries(values).filter(([, value]) => value !== null && value !== undefined && value !== ""));
}

/** Still RFC 3339, so that it can be given back to `--since`. */
export function shortTime(time: string | null): string | null {
  return time?.replace(/\.\d+Z$/, "Z") ?? null;
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? one : many}`;
}
