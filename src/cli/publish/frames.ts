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
import type { Entry, Place } from "./entry.js";

/** A value found by counting brackets. `bytes` is only its start where it is `oversize`. */
export interface Frame extends Entry {
  oversize: boolean;
}

export interface Framer {
  /** The values that end in this chunk of UTF-8. */
  push(chunk: Buffer): Generator<Frame>;
  /** A value that never ended. */
  rest(): Frame | undefined;
  readonly inArray: boolean;
  readonly line: number;
}

const LF = 0x0a;
const CR = 0x0d;
const MARK = [0xef, 0xbb, 0xbf];

/** Cuts out the elements of top-level arrays, and other top-level values. It validates nothing, and holds one value. */
export function createFramer(mostBytes: number): Framer {
  let line = 1;
  let column = 0;
  let previous = 0;
  let inArray = false;
  let start: Place | undefined;
  let parts: Buffer[] = [];
  let size = 0;
  let depth = 0;
  let inString = false;
  let escaped = false;

  function keep(part: Buffer): void {
    if (size <= mostBytes) parts.push(part);
    size += part.length;
  }

  function take(from: Place): Frame {
    const frame = { ...from, bytes: Buffer.concat(parts), oversize: size > mostBytes };
    start = undefined;
    parts = [];
    size = 0;
    depth = 0;
    inString = false;
    return frame;
  }

  /** Whether this byte, met between values, starts one. */
  function opens(byte: number): boolean {
    if (byte !== (inArray ? CLOSE_ARRAY : OPEN_ARRAY)) return !isSpace(byte) && byte !== COMMA && !MARK.includes(byte);
    inArray = !inArray;
    return false;
  }

  /** Whether this byte ends the value. No string holds a line break, so one there ends a broken value at once. */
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
