import { decodeAs } from "../../domain/decode-text.js";
import { JsonError, scanJson } from "../../domain/json/read.js";
import { Problem } from "../../domain/problem.js";
import { type Entry, type EntryOptions, type LineError, syntaxErrorAt } from "./entry.js";
import { createFramer, type Frame } from "./frames.js";

const STOPPED = "Nothing after it was read.";

function findSyntaxError(frame: Frame): LineError | undefined {
  try {
    scanJson(frame.bytes, Infinity);
    return undefined;
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    // Only the start of an oversize value was kept, so an error in its last token is caused by the cut, not the file.
    if (frame.oversize && error.offset > frame.bytes.length - 8) return undefined;
    const lineError = syntaxErrorAt(frame, error);
    return { ...lineError, message: `${lineError.message} ${STOPPED}` };
  }
}

function decoded(
  { line, column, bytes, oversize }: Frame,
  { maxBytes, item = "event" }: EntryOptions,
): Entry | LineError {
  if (oversize) return { line, code: "too_large", message: `The ${item} is longer than ${maxBytes} bytes.` };
  try {
    return { line, column, bytes: decodeAs(bytes, "utf-8", line) };
  } catch (error) {
    if (error instanceof Problem) return { line, code: error.code, message: error.message };
    throw error;
  }
}

/** Converts chunks to UTF-8. UTF-8 input is validated later, event by event, so a bad byte fails only its own event. */
async function* inUtf8(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  if (encoding === "utf-8") return yield* chunks;
  const decoder = new TextDecoder(encoding, { fatal: true });
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/**
 * Reads the events of a file in the `documents` format: JSON arrays, and objects that may span lines.
 *
 * Reading stops at a syntax error, since there is no telling where the next event starts. An event is yielded only once
 * the next has been scanned: a stray `}` ends an event early but leaves it valid, and only what follows shows that.
 */
export async function* readDocuments(
  chunks: AsyncIterable<Buffer>,
  encoding: string,
  options: EntryOptions,
): AsyncGenerator<Entry | LineError> {
  const { maxBytes, item = "event" } = options;
  const framer = createFramer(maxBytes);
  async function* frames(): AsyncGenerator<Frame> {
    for await (const chunk of inUtf8(chunks, encoding)) yield* framer.push(chunk);
    const rest = framer.rest();
    if (rest) yield rest;
  }

  let previous: Frame | undefined;
  let ending: LineError | undefined;
  try {
    for await (const frame of frames()) {
      ending = findSyntaxError(frame);
      if (ending && /^["}]/.test(frame.bytes.toString("latin1", 0, 1)) && previous) {
        const message = `Not valid JSON: the ${item} that starts on line ${previous.line} has ended before this. ${STOPPED}`;
        return yield { line: frame.line, code: "malformed", message };
      }
      if (ending) break;
      if (previous) yield decoded(previous, options);
      previous = frame;
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_ENCODING_INVALID_ENCODED_DATA") throw error;
    const message = `From this line on, some text is not valid ${encoding.toUpperCase()}. Save it as UTF-8. ${STOPPED}`;
    ending = { line: framer.line, code: "malformed", message };
  }
  if (previous) yield decoded(previous, options);
  if (ending) yield ending;
  else if (framer.inArray) {
    yield { line: framer.line, code: "malformed", message: "The array has no closing `]`: the file may be cut short." };
  }
}
