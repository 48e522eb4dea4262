import { Problem } from "../../domain/problem.js";
import { type DecodedLine, decodeLines } from "../publish/decode-lines.js";
import { checkColumns, ignoredColumnsNote } from "./columns.js";
import { doubledBackslashIn } from "./copy-text.js";
import { type Header, readHeader } from "./csv-header.js";
import { type CsvRow, readCsvRows } from "./csv-rows.js";
import { type Cells, type Fault, type ImportRecord, MAX_ROW_BYTES, type ReadOptions } from "./record.js";

/** What Excel saves as "CSV" in western Europe and the Americas. */
const GUESSED_ENCODING = "windows-1252";
/** An empty cell, and how psql and MySQL's tools write a null. */
const NULLS = new Set(["", "\\N", "NULL", "null"]);
/** Lines that psql adds to the rows: the rule under the header, the count, and the end of a COPY. */
const PSQL_DECORATION = /^(-+(\+-+)+|\(\d+ rows?\)|\\\.)$/;
/** The formula by which an export stops a spreadsheet from reading `0042` as a number. */
const TEXT_FORMULA = /^="([^"]*)"$/;

/** Whether a row is blank, psql's decoration, or the header again, as where two exports were joined. */
function isFiller({ values }: CsvRow, { names }: Header): boolean {
  const filled = values.filter((value) => value.trim() !== "");
  if (filled.length === 0 || (filled.length === 1 && PSQL_DECORATION.test(filled[0] as string))) return true;
  return names.every((name, index) => name === values[index]);
}

/** A row with too few or too many cells is refused, because its values may be under the wrong columns. */
function widthFault({ values }: CsvRow, { names, delimiter }: Header): string | undefined {
  const named = names.findLastIndex((name) => name !== "") + 1;
  const counts = `This row has ${values.length} ${values.length === 1 ? "cell" : "cells"}, and the header has ${named}.`;
  if (values.length < named) return counts;
  if (values.slice(names.length).every((value) => value === "")) return undefined;
  return `${counts} Put quotes around a cell that holds ${delimiter === "\t" ? "a tab" : `"${delimiter}"`}.`;
}

/** Refuses a URL or a secret that could be read in two ways. Either would fail only later, at the receiver. */
function ambiguityIn(cells: Cells, { delimiter }: Header, guessed: boolean): string | undefined {
  const exact = (["url", "secret"] as const).find((column) => guessed && /\P{ASCII}/u.test(cells[column] ?? ""));
  if (exact) {
    return `${exact}: is not ASCII, and the file is not UTF-8. Name its encoding, such as --encoding ${GUESSED_ENCODING}.`;
  }
  return delimiter === "\t" ? doubledBackslashIn(cells) : undefined;
}

function cellsOf({ values }: CsvRow, { columns }: Header): Cells {
  const cells: Cells = {};
  for (const [index, column] of columns.entries()) {
    const value = values[index] ?? "";
    if (column && !NULLS.has(value)) cells[column] = TEXT_FORMULA.exec(value)?.[1] ?? value;
  }
  return cells;
}

/** Reads a table of any size, as spreadsheets and database tools export it. */
export async function* readCsv(chunks: AsyncIterable<Buffer>, options: ReadOptions): AsyncGenerator<ImportRecord> {
  const { charset, note } = options;
  let guessed = false;
  const fallback = (line: number): string => {
    if (!guessed) note(`Line ${line} is not UTF-8, and is read as Windows-1252. To name another, use --encoding.`);
    guessed = true;
    return GUESSED_ENCODING;
  };
  const lineOptions = {
    charset,
    maxLineBytes: MAX_ROW_BYTES,
    verbatim: true,
    fallback: charset ? undefined : fallback,
  };
  const lines = decodeLines(chunks, lineOptions);
  const header = await readHeader(lines);
  if ("message" in header) return yield header;
  try {
    const unknown = checkColumns(header.names, header.columns);
    if (unknown.length > 0) note(ignoredColumnsNote(unknown));
  } catch (error) {
    if (error instanceof Problem) return yield { line: header.line, message: error.message };
    throw error;
  }

  const unreadable: Fault[] = [];
  /** A line that cannot be decoded is passed on as a blank one, which keeps the count of lines right. */
  async function* readable(decoded: AsyncIterable<DecodedLine>): AsyncGenerator<Buffer> {
    for await (const { line, bytes, problem } of decoded) {
      if (problem) unreadable.push({ line, message: problem.message });
      yield bytes ?? Buffer.alloc(0);
    }
  }

  for await (const row of readCsvRows(readable(lines), header.delimiter, header.line + 1)) {
    yield* unreadable.splice(0);
    if ("message" in row) yield row;
    else if (!isFiller(row, header)) {
      const cells = cellsOf(row, header);
      const message = widthFault(row, header) ?? ambiguityIn(cells, header, guessed);
      yield message ? { line: row.line, message } : { line: row.line, cells };
    }
  }
  yield* unreadable;
}
