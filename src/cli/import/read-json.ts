import { JsonError, kindOf, readObject, stringOf, textOf } from "../../domain/json/read.js";
import { invalid, malformed, Problem } from "../../domain/problem.js";
import { type Entry, syntaxErrorAt } from "../publish/entry.js";
import { readEntries } from "../publish/read-entries.js";
import { checkColumns, columnsOf, ignoredColumnsNote } from "./columns.js";
import { doubledBackslashIn, withCopyHint } from "./copy-text.js";
import { type Cells, type ImportRecord, MAX_ROW_BYTES, type ReadOptions } from "./record.js";

const MAX_UNKNOWN_NOTED = 100;

/** A number keeps its digits, so that a long numeric id is not rounded. A list of events stays JSON text. */
function readRow({ bytes }: Entry): { cells: Cells; unknown: string[] } {
  const members = readObject(bytes);
  if (!members) throw malformed('A row must be an object, such as {"tenant": "acme", "url": "https://example.com/"}.');
  const names = members.map(({ name }) => name);
  const columns = columnsOf(names);
  const unknown = checkColumns(names, columns);
  const cells: Cells = {};
  for (const [index, { span }] of members.entries()) {
    const column = columns[index];
    const kind = kindOf(bytes, span);
    if (!column || kind === "null") continue;
    const fits = kind === "string" || kind === "number" || column === (kind === "boolean" ? "status" : "events");
    if (!fits || kind === "object") throw invalid(column, column === "events" ? "must be a list" : "must be text");
    const value = kind === "string" ? stringOf(bytes, span) : textOf(bytes, span);
    if (value !== "") cells[column] = value;
  }
  return { cells, unknown };
}

/** Reads JSON Lines, or a JSON array of objects, of any size. */
export async function* readJson(chunks: AsyncIterable<Buffer>, options: ReadOptions): AsyncGenerator<ImportRecord> {
  const noted = new Set<string>();

  function recordOf(entry: Entry): ImportRecord {
    try {
      const { cells, unknown } = readRow(entry);
      const fresh = noted.size < MAX_UNKNOWN_NOTED ? unknown.filter((name) => !noted.has(name)) : [];
      for (const name of fresh) noted.add(name);
      if (fresh.length > 0) options.note(ignoredColumnsNote(fresh));
      const message = doubledBackslashIn(cells);
      return message ? { line: entry.line, message } : { line: entry.line, cells };
    } catch (error) {
      if (error instanceof JsonError) {
        const { line, message } = syntaxErrorAt(entry, error);
        return { line, message: withCopyHint(message, entry.bytes) };
      }
      if (error instanceof Problem) return { line: entry.line, message: error.message };
      throw error;
    }
  }

  for await (const entry of readEntries(chunks, { charset: options.charset, maxBytes: MAX_ROW_BYTES, item: "row" })) {
    yield "bytes" in entry ? recordOf(entry) : entry;
  }
}
