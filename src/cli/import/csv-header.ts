import type { DecodedLine } from "../publish/decode-lines.js";
import { columnsOf } from "./columns.js";
import { splitLine } from "./csv-rows.js";
import type { Column, Fault } from "./record.js";

export interface Header {
  line: number;
  delimiter: string;
  names: string[];
  columns: (Column | undefined)[];
}

/** psql writes `|` unless it is asked for CSV. */
const DELIMITERS = [",", ";", "\t", "|"];
const REQUIRED: Column[] = ["tenant", "url"];
const MAX_LINES_ABOVE_HEADER = 20;
/** Excel's way of naming the delimiter, in the first line. */
const SEPARATOR_LINE = /^"?sep=(.)/i;

function missingFrom({ columns }: Header): Column[] {
  return REQUIRED.filter((column) => !columns.includes(column));
}

/** It quotes nothing from the file: with no header, the first line is a row, and may hold a secret. */
function noHeader(closest: Header | undefined): Fault {
  const missing = closest ? missingFrom(closest) : REQUIRED;
  if (closest && missing.length < REQUIRED.length) {
    return { line: closest.line, message: `The header has no column named ${missing[0]}, which is required.` };
  }
  const ofJson = "A file of JSON must start with { or [, so export it with psql -At, which prints no heading.";
  return { line: 1, message: `There is no header with the columns tenant and url. ${ofJson}` };
}

/**
 * Reads up to and including the header: the first line that names the required columns, with any delimiter. A title,
 * comments or blank lines may come before it, but no line with a URL, which could be a row.
 */
export async function readHeader(lines: AsyncIterator<DecodedLine>): Promise<Header | Fault> {
  let delimiters = DELIMITERS;
  let closest: Header | undefined;
  for (let count = 0; count <= MAX_LINES_ABOVE_HEADER; count++) {
    const next = await lines.next();
    if (next.done) break;
    const { line, bytes, problem } = next.value;
    if (problem) return { line, message: problem.message };
    const text = bytes.toString();
    if (text.includes("://") && !text.startsWith("#")) break;
    const named = SEPARATOR_LINE.exec(text)?.[1];
    if (named && named !== '"') delimiters = [named, ...DELIMITERS];
    for (const delimiter of delimiters) {
      const names = splitLine(text, delimiter);
      const header = { line, delimiter, names, columns: columnsOf(names) };
      if (missingFrom(header).length === 0) return header;
      if (!closest || missingFrom(header).length < missingFrom(closest).length) closest = header;
    }
  }
  return noHeader(closest);
}
