import { decodeAs } from "../../domain/decode-text.js";
import { JsonError, scanJson } from "../../domain/json/read.js";
import { Problem } from "../../domain/problem.js";
import { type Entry, type Fault, syntaxFault } from "./entry.js";
import { createFramer, type Frame } from "./frames.js";

const STOPPED = "Nothing after it was read.";

function brokenAt(frame: Frame): Fault | undefined {
  try {
    scanJson(frame.bytes, Infinity);
    return undefined;
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    // Only the start of an oversize value was kept, so it may break off anywhere in its last token.
    if (frame.oversize && error.offset > frame.bytes.length - 8) return undefined;
    const fault = syntaxFault(frame, error);
    return { ...fault, message: `${fault.message} ${STOPPED}` };
  }
}

function decoded({ line, column, bytes, oversize }: Frame, mostBytes: number): Entry | Fault {
  if (oversize) return { line, code: "too_large", message: `The event is longer than ${mostBytes} bytes.` };
  try {
    return { line, column, bytes: decodeAs(bytes, "utf-8", line) };
  } catch (error) {
    if (error instanceof Problem) return { line, code: error.code, message: error.message };
    throw error;
  }
}

/** UTF-8 passes unchecked, so that a bad byte costs only the event that holds it. */
async function* inUtf8(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  if (encoding === "utf-8") return yield* chunks;
  const decoder = new TextDecoder(encoding, { fatal: true });
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/**
 * The events of JSON arrays and of objects that span lines. Past a syntax error nobody can tell where the next event
 * starts, so reading stops there. Each event waits for the next: a brace too many leaves a valid but shortened one.
 */
export async function* readDocuments(
  chunks: AsyncIterable<Buffer>,
  encoding: string,
  mostBytes: number,
): AsyncGenerator<Entry | Fault> {
  const framer = createFramer(mostBytes);
  async function* frames(): AsyncGenerator<Frame> {
    for await (const chunk of inUtf8(chunks, encoding)) yield* framer.push(chunk);
    const rest = framer.rest();
    if (rest) yield rest;
  }

  let held: Frame | undefined;
  let ending: Fault | undefined;
  try {
    for await (const frame of frames()) {
      ending = brokenAt(frame);
      if (ending && /^["}]/.test(frame.bytes.toString("latin1", 0, 1)) && held) {
        const message = `Not valid JSON: the event that starts on line ${held.line} has ended before this. ${STOPPED}`;
        return yield { line: frame.line, code: "malformed", message };
      }
      if (ending) break;
      if (held) yield decoded(held, mostBytes);
      held = frame;
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_ENCODING_INVALID_ENCODED_DATA") throw error;
    const message = `From this line on, some text is not valid ${encoding.toUpperCase()}. Save it as UTF-8. ${STOPPED}`;
    ending = { line: framer.line, code: "malformed", message };
  }
  if (held) yield decoded(held, mostBytes);
  if (ending) yield ending;
  else if (framer.inArray) {
    yield { line: framer.line, code: "malformed", message: "The array has no closing `]`: the file may be cut short." };
  }
}
