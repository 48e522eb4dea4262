import { type Listing, rawOf } from "../../sdk/client/index.js";
import type { ListFlags } from "../remote/flags.js";
import { type Cell, table } from "./table.js";
import type { Terminal } from "./terminal.js";

export interface Output {
  terminal: Terminal;
  json: boolean;
}

export interface Columns<Item> {
  head: string[];
  cells(item: Item): Cell[];
  /** What to say in place of an empty table. */
  none: string;
}

/** The largest `limit` that the API's lists take. */
export const MAX_PAGE_SIZE = 200;

/** Prints `lines`, or with `--json` the response exactly as the server wrote it, so that numbers keep their digits. */
export function printAnswer({ terminal, json }: Output, answer: object, lines: string[]): Promise<void> {
  return json ? terminal.printJson(rawOf(answer).text) : terminal.print(lines);
}

/** The exact text of a field that holds the user's own JSON, such as a filter, on one line. */
export function exactText<Answer extends object>(answer: Answer, field: keyof Answer & string): string | null {
  return answer[field] === null ? null : rawOf(answer, field).text.replace(/\s*[\r\n]\s*/g, " ");
}

/** Prints a list. JSON is streamed, one item on each line. A table is printed at the end, once its widths are known. */
export async function printList<Item extends object>(
  { terminal, json }: Output,
  list: (query: { limit: number }) => Listing<Item>,
  flags: ListFlags,
  columns: Columns<Item>,
): Promise<void> {
  const maxShown = flags.all ? Infinity : flags.limit;
  const rows: Cell[][] = [columns.head];
  let count = 0;
  let pendingLine = "[";
  for await (const item of list({ limit: Math.min(maxShown + 1, MAX_PAGE_SIZE) })) {
    if (terminal.closed.aborted) return;
    if (++count > maxShown) break;
    if (json) {
      await terminal.printJson(count > 1 ? `${pendingLine},` : pendingLine);
      pendingLine = rawOf(item).text;
    } else rows.push(columns.cells(item));
  }
  if (json) for (const line of count === 0 ? ["[]"] : [pendingLine, "]"]) await terminal.printJson(line);
  else if (count === 0) terminal.note(columns.none);
  else await terminal.print(table(rows));
  if (count > maxShown) terminal.note(`These are the newest ${maxShown}. For more, add --limit or --all.`);
}
