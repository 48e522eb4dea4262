import {
  BACKSLASH,
  byteAt,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  skipSpace,
} from "./bytes.js";
import { JsonError, unexpected } from "./error.js";

// The validating JSON scanner. Each function checks one piece of the grammar, and returns the offset just past it or
// throws a JsonError.

function byteSet(characters: string): Uint8Array {
  const set = new Uint8Array(256);
  for (const byte of Buffer.from(characters)) set[byte] = 1;
  return set;
}

const ESCAPES = byteSet('"\\/bfnrt');
const HEX = byteSet("0123456789abcdefABCDEF");
const ENDS_PLAIN_TEXT = byteSet('"\\').fill(1, 0, 0x20);

function scanEscape(bytes: Buffer, start: number): number {
  const letter = byteAt(bytes, start + 1);
  if (ESCAPES[letter] === 1) return start + 2;
  if (letter !== 0x75) throw unexpected(bytes, start + 1, 'one of " \\ / b f n r t u after a backslash');
  for (let at = start + 2; at < start + 6; at++) {
    if (HEX[byteAt(bytes, at)] !== 1) throw unexpected(bytes, at, "four hexadecimal digits after \\u");
  }
  return start + 6;
}

export function scanString(bytes: Buffer, start: number): number {
  const length = bytes.length;
  let at = start + 1;
  while (at < length) {
    const byte = bytes[at] as number;
    if (ENDS_PLAIN_TEXT[byte] === 0) at++;
    else if (byte === QUOTE) return at + 1;
    else if (byte === BACKSLASH) at = scanEscape(bytes, at);
    else throw new JsonError("syntax", "a string holds an unescaped line break or control character", bytes, at);
  }
  throw unexpected(bytes, at, "a closing quote");
}

function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

function scanDigits(bytes: Buffer, start: number): number {
  let at = start;
  while (isDigit(byteAt(bytes, at))) at++;
  if (at === start) throw unexpected(bytes, at, "a digit");
  return at;
}

function scanNumber(bytes: Buffer, start: number): number {
  const first = bytes[start] === 0x2d ? start + 1 : start;
  let at = scanDigits(bytes, first);
  if (bytes[first] === 0x30 && at > first + 1)
    throw new JsonError("syntax", "a number has a leading zero", bytes, first);
  if (byteAt(bytes, at) === 0x2e) at = scanDigits(bytes, at + 1);
  if ((byteAt(bytes, at) | 0x20) !== 0x65) return at;
  const sign = byteAt(bytes, at + 1);
  return scanDigits(bytes, sign === 0x2b || sign === 0x2d ? at + 2 : at + 1);
}

function scanWord(bytes: Buffer, start: number, word: string): number {
  for (let index = 1; index < word.length; index++) {
    if (byteAt(bytes, start + index) !== word.charCodeAt(index)) throw unexpected(bytes, start + index, word);
  }
  return start + word.length;
}

function scanScalar(bytes: Buffer, at: number, first: number): number {
  if (first === QUOTE) return scanString(bytes, at);
  if (isDigit(first) || first === 0x2d) return scanNumber(bytes, at);
  if (first === 0x74) return scanWord(bytes, at, "true");
  if (first === 0x66) return scanWord(bytes, at, "false");
  if (first === 0x6e) return scanWord(bytes, at, "null");
  throw unexpected(bytes, at, "a value");
}

export function scanName(bytes: Buffer, at: number): number {
  if (byteAt(bytes, at) !== QUOTE) throw unexpected(bytes, at, "a name in double quotes");
  return scanString(bytes, at);
}

/** Scans the colon after a name, and the white space on both sides of it. */
export function scanColon(bytes: Buffer, from: number): number {
  const at = skipSpace(bytes, from);
  if (byteAt(bytes, at) !== COLON) throw unexpected(bytes, at, "`:`");
  return skipSpace(bytes, at + 1);
}

/** The comma between two items of a container that ends with `closer`, and the white space after it. */
export function scanComma(bytes: Buffer, at: number, closer: number): number {
  if (byteAt(bytes, at) !== COMMA) throw unexpected(bytes, at, closer === CLOSE_OBJECT ? "`,` or `}`" : "`,` or `]`");
  const next = skipSpace(bytes, at + 1);
  if (byteAt(bytes, next) === closer) throw new JsonError("syntax", "a comma follows the last item", bytes, at);
  return next;
}

/**
 * The stack of closing brackets that a scan still expects. Scans are synchronous, so all can share it. A document that
 * is nested deeper gets a larger, temporary copy.
 */
const CLOSERS = new Uint8Array(256);

function doubled(stack: Uint8Array): Uint8Array<ArrayBuffer> {
  const larger = new Uint8Array(stack.length * 2);
  larger.set(stack);
  return larger;
}

export interface ScannedValue {
  start: number;
  end: number;
  depth: number;
}

/** Scans one value of any depth in one pass, with no recursion and no allocation for its tokens. */
export function scanValue(bytes: Buffer, start: number, maxDepth: number): ScannedValue {
  let closers = CLOSERS;
  let open = 0;
  let depth = 0;
  let at = start;
  for (;;) {
    const first = byteAt(bytes, at);
    if (first === OPEN_OBJECT || first === OPEN_ARRAY) {
      if (open >= maxDepth) throw new JsonError("depth", `nested more than ${maxDepth} levels deep`, bytes, at);
      if (open === depth) depth++;
      const closer = first === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY;
      at = skipSpace(bytes, at + 1);
      if (byteAt(bytes, at) !== closer) {
        if (open === closers.length) closers = doubled(closers);
        closers[open++] = closer;
        if (closer === CLOSE_OBJECT) at = scanColon(bytes, scanName(bytes, at));
        continue;
      }
      at++;
    } else at = scanScalar(bytes, at, first);

    for (;;) {
      if (open === 0) return { start, end: at, depth };
      const closer = closers[open - 1] as number;
      at = skipSpace(bytes, at);
      if (byteAt(bytes, at) !== closer) {
        at = scanComma(bytes, at, closer);
        if (closer === CLOSE_OBJECT) at = scanColon(bytes, scanName(bytes, at));
        break;
      }
      open--;
      at++;
    }
  }
}
