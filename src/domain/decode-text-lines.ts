import { decodeAs, detectEncoding } from "./decode-text.js";
import { isSpace } from "./json/bytes.js";
import { Problem } from "./problem.js";

/** `line` counts from 1, blank lines included. `bytes` is UTF-8 with no white space around it. */
export type DecodedLine =
  { line: number; bytes: Buffer; problem?: undefined } | { line: number; bytes?: undefined; problem: Problem };

export interface LineOptions {
  charset?: string;
  /** In the file's own encoding. A longer line is reported and skipped, and never held in memory. */
  maxLineBytes?: number;
}

type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

const DEFAULT_MAX_LINE_BYTES = 64 * 1024 * 1024;
const LINE_FEEDS: Record<string, Buffer> = { "utf-16le": Buffer.of(0x0a, 0), "utf-16be": Buffer.of(0, 0x0a) };

/** The first piece is long enough to show the encoding, and no piece ends inside a UTF-16 code unit. */
async function* pieces(source: Chunks, charset: string | undefined): AsyncGenerator<[Buffer, string]> {
  let encoding: string | undefined;
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of source) {
    held = held.length === 0 ? chunk : Buffer.concat([held, chunk]);
    if (encoding === undefined && held.length < 4) continue;
    encoding ??= detectEncoding(held, charset);
    const whole = encoding in LINE_FEEDS ? held.length & ~1 : held.length;
    yield [held.subarray(0, whole), encoding];
    held = held.subarray(whole);
  }
  yield [held, encoding ?? detectEncoding(held, charset)];
}

function findLineFeed(piece: Buffer, feed: Buffer, from: number): number {
  let at = piece.indexOf(feed, from);
  while (at >= 0 && at % feed.length !== 0) at = piece.indexOf(feed, at + 1);
  return at;
}

function trim(bytes: Buffer): Buffer {
  let start = 0;
  let end = bytes.length;
  while (start < end && isSpace(bytes[start] as number)) start++;
  while (end > start && isSpace(bytes[end - 1] as number)) end--;
  return bytes.subarray(start, end);
}

/**
 * `decodeText` for a file of any size, a line at a time. Blank lines are skipped. A line that cannot be decoded comes
 * as a problem, and the lines after it still come. Only an encoding that is not supported at all throws.
 */
export async function* decodeLines(source: Chunks, options: LineOptions = {}): AsyncGenerator<DecodedLine> {
  const { charset, maxLineBytes = DEFAULT_MAX_LINE_BYTES } = options;
  let encoding = "utf-8";
  let parts: Buffer[] = [];
  let size = 0;
  let line = 0;

  function add(part: Buffer): void {
    size += part.length;
    if (size > maxLineBytes) parts = [];
    else parts.push(part);
  }

  function endLine(): DecodedLine | null {
    const raw = size > maxLineBytes ? null : Buffer.concat(parts);
    parts = [];
    size = 0;
    line++;
    if (!raw)
      return { line, problem: new Problem(413, "too_large", `Line ${line} is longer than ${maxLineBytes} bytes.`) };
    try {
      const bytes = trim(decodeAs(raw, encoding, line));
      return bytes.length === 0 ? null : { line, bytes };
    } catch (error) {
      if (error instanceof Problem) return { line, problem: error };
      throw error;
    }
  }

  for await (const [piece, detected] of pieces(source, charset)) {
    encoding = detected;
    const feed = LINE_FEEDS[encoding] ?? Buffer.of(0x0a);
    let start = 0;
    for (let at = findLineFeed(piece, feed, 0); at >= 0; at = findLineFeed(piece, feed, start)) {
      add(piece.subarray(start, at));
      start = at + feed.length;
      const ended = endLine();
      if (ended) yield ended;
    }
    add(piece.subarray(start));
  }
  const last = endLine();
  if (last) yield last;
}
