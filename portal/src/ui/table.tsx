import { ChevronLeft, ChevronRight } from "lucide-react";
import type { MouseEvent, ReactNode } from "react";
import type { Paging } from "../api/paging.js";
import { Button } from "./button.js";

export interface Column<T> {
  title: string;
  cell(row: T): ReactNode;
  /**
   * Classes from tables.css. `grow` takes the remaining width, `capped` limits the width, `end` aligns right, and
   * `hide-title` hides the heading. `hide-on-phone` and `hide-on-tablet` drop the column on narrow screens.
   */
  className?: string;
}

export interface TableProps<T> {
  label: string;
  columns: (Column<T> | false)[];
  rows: readonly T[];
}

/** Makes the whole row clickable, by passing a click on to the row's `.row-link`. Keyboard users tab to that link. */
function openRow(event: MouseEvent<HTMLElement>): void {
  if ((event.target as Element).closest("a, button, [role=menu]") || getSelection()?.toString()) return;
  const link = event.currentTarget.querySelector<HTMLElement>(".row-link");
  link?.focus();
  link?.click();
}

export function Table<T extends { id: string | number }>({ label, columns, rows }: TableProps<T>): ReactNode {
  const shown = columns.filter((column) => column !== false);
  return (
    <table aria-label={label}>
      <thead>
        <tr>
          {shown.map(({ title, className }) => (
            <th key={title} scope="col" className={className}>
              <span>{title}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={row.id} onClick={openRow}>
            {shown.map(({ title, cell, className }) => (
              <td key={title} className={className}>
                {cell(row)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function Pager({ paging: { index, previous, next } }: { paging: Paging }): ReactNode {
  if (!previous && !next) return null;
  return (
    <div className="pager">
      <span className="muted small" aria-live="polite">
        Page {index + 1}
      </span>
      <Button icon={ChevronLeft} aria-disabled={!previous} onClick={previous}>
        Newer
      </Button>
      <Button aria-disabled={!next} onClick={next}>
        Older <ChevronRight aria-hidden />
      </Button>
    </div>
  );
}
