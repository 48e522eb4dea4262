import { isUtf8 } from "node:buffer";
import { decodeAs, detectEncoding } from "../../domain/decode-text.js";
import { isSpace } from "../../domain/json/bytes.js";
import { Problem } from "../../domain/problem.js";

/** `line` counts from 1, blank lines included. `bytes` is UTF-8, without the line's ending. */
export type DecodedLine =
  { line: number; bytes: Buffer; problem?: undefined } | { line: number; bytes?: undefined; problem: Problem };

export interface LineOptions {
  charset?: string;
  /** In the file's own encoding. A longer line is reported and skipped, and never held in memory. */
  maxLineBytes?: number;
  /** Keeps blank lines, and the white space at each end of a line. Otherwise both are dropped. */
  verbatim?: boolean;
  /** Names the encoding of a line that is not UTF-8 at all. Without it, such a line is a problem. */
  fallback?(line: number): string;
}

type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

const DEFAULT_MAX_LINE_BYTES = 64 * 1024 * 1024;
const LF = 0x0a;
const CR = 0x0d;

/**
 * Regroups the chunks, and pairs each with the detected encoding. The first has enough bytes to detect it, and none
 * ends inside a UTF-16 code unit.
 */
async function* pieces(source: Chunks, charset: string | undefined): AsyncGenerator<[Buffer, string]> {
  let encoding: string | undefined;
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of source) {
    held = held.length === 0 ? chunk : Buffer.concat([held, chunk]);
    if (encoding === undefined && held.length < 4) continue;
    encoding ??= detectEncoding(held, charset);
    const whole = encoding.startsWith("utf-16") ? held.length & ~1 : held.length;
    yield [held.subarray(0, whole), encoding];
    held = held.subarray(whole);
  }
  yield [held, encoding ?? detectEncoding(held, charset)];
}

/** The offset of each CR and LF in a piece, which of the two it is, and the offset just past it. */
function* breaks(piece: Buffer, encoding: string): Generator<[start: number, code: number, end: number]> {
  const width = encoding.startsWith("utf-16") ? 2 : 1;
  const low = encoding === "utf-16be" ? 1 : 0;
  for (let at = 0; at + width <= piece.length; at += width) {
    const code = piece[at + low];
    if ((code === LF || code === CR) && (width === 1 || piece[at + 1 - low] === 0)) yield [at, code, at + width];
  }
}

/** Whether a line has bytes beyond ASCII, and none of them form UTF-8. If some do, it is UTF-8 with a damaged part. */
function isLegacy(bytes: Buffer): boolean {
  return !isUtf8(bytes) && !/[^\p{ASCII}\ufffd]/u.test(bytes.toString());
}

function trim(bytes: Buffer): Buffer {
  let start = 0;
  let end = bytes.length;
  while (start < end && isSpace(bytes[start] as number)) start++;
  while (end > start && isSpace(bytes[end - 1] as number)) end--;
  return bytes.subarray(start, end);
}

/**
 * Decodes a file of any size to UTF-8, one line at a time. Lines end with LF, CR LF or CR. A line that cannot be
 * decoded is yielded as a problem, and decoding continues. It throws only for an encoding that is not supported at all.
 */
export async function* decodeLines(source: Chunks, options: LineOptions = {}): AsyncGenerator<DecodedLine> {
  const { charset, maxLineBytes = DEFAULT_MAX_LINE_BYTES, verbatim, fallback } = options;
  let encoding = "utf-8";
  let parts: Buffer[] = [];
  let size = 0;
  let line = 0;
  let afterCr = false;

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
      const guessing = fallback && encoding === "utf-8" && isLegacy(raw);
      const whole = decodeAs(raw, guessing ? fallback(line) : encoding, line);
      if (verbatim) return { line, bytes: whole };
      const bytes = trim(whole);
      return bytes.length === 0 ? null : { line, bytes };
    } catch (error) {
      if (error instanceof Problem) return { line, problem: error };
      throw error;
    }
  }

  for await (const [piece, detected] of pieces(source, charset)) {
    encoding = detected;
    let start = 0;
    for (const [at, code, end] of breaks(piece, encoding)) {
      add(piece.subarray(start, at));
      start = end;
      const endsCrLf = code === LF && afterCr && size === 0;
      afterCr = code === CR;
      const ended = endsCrLf ? null : endLine();
      if (ended) yield ended;
    }
    add(piece.subarray(start));
  }
  const last = endLine();
  if (last) yield last;
}
