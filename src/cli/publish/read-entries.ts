import { detectEncoding } from "../../domain/decode-text.js";
import { spanOf } from "../../domain/json/read.js";
import { decodeLines } from "./decode-lines.js";
import { readDocuments } from "./documents.js";
import type { Entry, EntryOptions, LineError } from "./entry.js";
import { detectFileFormat, type FileFormat } from "./file-format.js";

const MAX_HEAD_BYTES = 1024 * 1024;

const WRAPPED_MESSAGE =
  "are an array or span lines, and this line is not a valid start for that. Remove any " +
  "comment, title, code fence or wrapper around them. Nothing was read.";
const FRAGMENT_MESSAGE =
  "This line is part of an array or object that spans lines, among JSON Lines. Put that in its own file.";

/** The first and the last character that is not white space. */
function edgesOf({ bytes }: Entry): { first: string; last: string } {
  const { start, end } = spanOf(bytes);
  return { first: bytes.toString("latin1", start, start + 1), last: bytes.toString("latin1", end - 1, end) };
}

/**
 * Reads JSON Lines. If a multi-line array is mixed in, its last item has no trailing comma and looks like a valid line.
 * So a line that follows one ending in `[`, `,` or `:` is held back until the next line shows whether it is such an
 * item.
 */
async function* readLines(chunks: AsyncIterable<Buffer>, options: EntryOptions): AsyncGenerator<Entry | LineError> {
  const { charset, maxBytes } = options;
  let held: Entry | undefined;
  let unfinished = false;
  for await (const { line, bytes, problem } of decodeLines(chunks, { charset, maxLineBytes: maxBytes })) {
    const entry = problem ? { line, code: problem.code, message: problem.message } : { line, column: 1, bytes };
    const { first, last } = "bytes" in entry ? edgesOf(entry as Entry) : { first: "", last: "" };
    if (held) yield /[\]},]/.test(first) ? { line: held.line, code: "malformed", message: FRAGMENT_MESSAGE } : held;
    held = unfinished && first === "{" && last === "}" ? (entry as Entry) : undefined;
    if (!held) yield entry as Entry | LineError;
    unfinished = /[[,:]/.test(last);
  }
  if (held) yield held;
}

/** Yields the events of a file of any size in order, with an error in place of each that cannot be read. */
export async function* readEntries(
  source: AsyncIterable<Buffer>,
  options: EntryOptions,
): AsyncGenerator<Entry | LineError> {
  const { charset, item = "event" } = options;
  const rest = source[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  let text = "";
  let format: FileFormat | undefined;
  while (format === undefined) {
    const { done = false, value } = await rest.next();
    if (!done) head = Buffer.concat([head, value]);
    if (!done && head.length < 4) continue;
    text = new TextDecoder(detectEncoding(head, charset)).decode(head, { stream: true });
    format = detectFileFormat(text, done || head.length >= MAX_HEAD_BYTES);
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }

  if (format === "documents") yield* readDocuments(chunks(), detectEncoding(head, charset), options);
  else if (format === "lines") yield* readLines(chunks(), options);
  else {
    const line = text.slice(0, text.search(/\S/)).split(/\r\n|\r|\n/).length;
    yield { line, code: "malformed", message: `Not valid JSON: the ${item}s ${WRAPPED_MESSAGE}` };
  }
}
