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

export const MAX_PAGE = 200;

/** With `--json`, the server's own text, so that numbers keep their digits. */
export function printAnswer({ terminal, json }: Output, answer: object, lines: string[]): Promise<void> {
  return json ? terminal.printJson(rawOf(answer).text) : terminal.print(lines);
}

/** A field that holds the user's own JSON, on one line. */
export function exactText<Answer extends object>(answer: Answer, field: keyof Answer & string): string | null {
  return answer[field] === null ? null : rawOf(answer, field).text.replace(/\s*[\r\n]\s*/g, " ");
}

/** JSON is written an item a line as it arrives. A table waits for all its rows, which decide its widths. */
export async function printList<Item extends object>(
  { terminal, json }: Output,
  list: (query: { limit: number }) => Listing<Item>,
  flags: ListFlags,
  columns: Columns<Item>,
): Promise<void> {
  const most = flags.all ? Infinity : flags.limit;
  const rows: Cell[][] = [columns.head];
  let count = 0;
  let held = "[";
  for await (const item of list({ limit: Math.min(most + 1, MAX_PAGE) })) {
    if (terminal.closed.aborted) return;
    if (++count > most) break;
    if (json) {
      await terminal.printJson(count > 1 ? `${held},` : held);
      held = rawOf(item).text;
    } else rows.push(columns.cells(item));
  }
  if (json) for (const line of count === 0 ? ["[]"] : [held, "]"]) await terminal.printJson(line);
  else if (count === 0) terminal.note(columns.none);
  else await terminal.print(table(rows));
  if (count > most) terminal.note(`These are the newest ${most}. For more, add --limit or --all.`);
}
