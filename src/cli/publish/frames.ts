import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  isSpace,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from "../../domain/json/bytes.js";
import type { Entry, TextPosition } from "./entry.js";

/** One JSON value, delimited by counting brackets. If it is `oversize`, `bytes` holds only its start. */
export interface Frame extends Entry {
  oversize: boolean;
}

export interface Framer {
  /** The values that end in this chunk of UTF-8. */
  push(chunk: Buffer): Generator<Frame>;
  /** Call at the end of the input. Returns the value that was still open, if any. */
  rest(): Frame | undefined;
  readonly inArray: boolean;
  readonly line: number;
}

const LF = 0x0a;
const CR = 0x0d;
const BOM_BYTES = [0xef, 0xbb, 0xbf];

/**
 * Splits a stream into JSON values: the elements of top-level arrays, and any other top-level values. It holds one
 * value in memory at a time. Unlike domain/json/scan.ts it resumes across chunks and validates nothing.
 */
export function createFramer(maxBytes: number): Framer {
  let line = 1;
  let column = 0;
  let previous = 0;
  let inArray = false;
  let start: TextPosition | undefined;
  let parts: Buffer[] = [];
  let size = 0;
  let depth = 0;
  let inString = false;
  let escaped = false;

  function keep(part: Buffer): void {
    if (size <= maxBytes) parts.push(part);
    size += part.length;
  }

  function take(from: TextPosition): Frame {
    const frame = { ...from, bytes: Buffer.concat(parts), oversize: size > maxBytes };
    start = undefined;
    parts = [];
    size = 0;
    depth = 0;
    inString = false;
    return frame;
  }

  /** Whether a byte between values starts a new one. It also tracks the brackets of the top-level array. */
  function opens(byte: number): boolean {
    if (byte !== (inArray ? CLOSE_ARRAY : OPEN_ARRAY))
      return !isSpace(byte) && byte !== COMMA && !BOM_BYTES.includes(byte);
    inArray = !inArray;
    return false;
  }

  /** Whether a byte ends the current value. JSON allows no line break in a string, so one ends the value as broken. */
  function closes(byte: number): boolean {
    if (inString) {
      inString = escaped || byte !== QUOTE;
      escaped = !escaped && byte === BACKSLASH;
      return byte === LF || byte === CR;
    }
    if (byte === QUOTE) inString = true;
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) return --depth <= 0;
    return false;
  }

  function* push(chunk: Buffer): Generator<Frame> {
    let from = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if ((byte & 0xc0) !== 0x80) column++;
      if (start && depth === 0 && !inString && (byte === COMMA || byte === CLOSE_ARRAY || byte === LF)) {
        keep(chunk.subarray(from, at));
        yield take(start);
      }
      if (!start && opens(byte)) {
        start = { line, column };
        from = at;
      }
      if (start && closes(byte)) {
        keep(chunk.subarray(from, at + 1));
        yield take(start);
      }
      if (byte === CR || (byte === LF && previous !== CR)) line++;
      if (byte === CR || byte === LF) column = 0;
      previous = byte;
    }
    if (start) keep(chunk.subarray(from));
  }

  return {
    push,
    rest: () => start && take(start),
    get inArray() {
      return inArray;
    },
    get line() {
      return line;
    },
  };
}
