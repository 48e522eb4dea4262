import { CsvError, type Options, parse } from "csv-parse";
import { parse as parseWhole } from "csv-parse/sync";
import { type Fault, MAX_ROW_BYTES } from "./record.js";

// Splits text into rows of cells, and keeps count of the lines.

export interface CsvRow {
  /** Where the row starts. A quoted cell may hold line breaks. */
  line: number;
  values: string[];
}

/** With `trim`, `relax_quotes` allows a quote only inside an unquoted cell, as in `{"a b",c}`. */
const OPTIONS: Options = {
  record_delimiter: "\n",
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
  max_record_size: MAX_ROW_BYTES,
};

const CHUNK_BYTES = 64 * 1024;
const LINE_FEED = Buffer.from("\n");

/** The library's own messages quote the cell, which may be a secret. */
function causeOf({ code }: CsvError): string {
  if (code === "CSV_QUOTE_NOT_CLOSED") return "A quote in this row is never closed. The file may be cut short.";
  if (code === "CSV_MAX_RECORD_SIZE") return `This row is over ${MAX_ROW_BYTES} bytes long, or has an unclosed quote.`;
  return 'A quote in this row is not closed at the end of its cell. Inside quotes, write " as "".';
}

/** The cells of one line, or none if it is not a whole row. */
export function splitLine(text: string, delimiter: string): string[] {
  try {
    return parseWhole(text, { ...OPTIONS, delimiter })[0] ?? [];
  } catch (error) {
    if (error instanceof CsvError) return [];
    throw error;
  }
}

async function* inChunks(lines: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let parts: Buffer[] = [];
  let size = 0;
  for await (const line of lines) {
    parts.push(line, LINE_FEED);
    size += line.length + 1;
    if (size < CHUNK_BYTES) continue;
    yield Buffer.concat(parts);
    parts = [];
    size = 0;
  }
  yield Buffer.concat(parts);
}

/** Reading stops at a misplaced quote, since there is no telling where the next row starts. */
export async function* readCsvRows(
  lines: AsyncIterable<Buffer>,
  delimiter: string,
  firstLine: number,
): AsyncGenerator<CsvRow | Fault> {
  const rows: CsvRow[] = [];
  let line = firstLine;
  // Rows are collected here and not read from the stream, which would drop those that it holds when an error follows.
  const collect = (values: string[]): null => {
    rows.push({ line, values });
    line += values.join("").split("\n").length;
    return null;
  };
  const parser = parse({ ...OPTIONS, delimiter, on_record: collect }).on("error", () => {});
  let failure: unknown;
  for await (const chunk of inChunks(lines)) {
    failure = await new Promise((done) => parser.write(chunk, done));
    yield* rows.splice(0);
    if (failure) break;
  }
  failure ??= await new Promise((done) => parser.end(done));
  yield* rows;
  if (failure instanceof CsvError) yield { line, message: `${causeOf(failure)} Nothing after it was read.` };
  else if (failure) throw failure;
}
