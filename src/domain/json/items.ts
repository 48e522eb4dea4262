import { CLOSE_ARRAY, CLOSE_OBJECT, COMMA, skipSpace } from "./bytes.js";
import { type Member, stringOf } from "./read.js";
import { type ScannedValue, scanColon, scanString, scanValue } from "./scan.js";

// Iterates over an array or object of valid JSON one item at a time, so that the caller can yield between items:
//
//     for (let at = firstItem(bytes, span.start); at !== END; ) {
//       const element = elementAt(bytes, at);
//       at = nextItem(bytes, element.end);
//     }

/** Returned in place of an offset when there are no more items. */
export const END = -1;

/** Where the first item starts in the array or object that opens at `start`. */
export function firstItem(bytes: Buffer, start: number): number {
  const at = skipSpace(bytes, start + 1);
  return bytes[at] === CLOSE_ARRAY || bytes[at] === CLOSE_OBJECT ? END : at;
}

/** Where the next item starts, after the one that ends at `end`. */
export function nextItem(bytes: Buffer, end: number): number {
  const at = skipSpace(bytes, end);
  return bytes[at] === COMMA ? skipSpace(bytes, at + 1) : END;
}

export function elementAt(bytes: Buffer, at: number): ScannedValue {
  return scanValue(bytes, at, Infinity);
}

export function memberAt(bytes: Buffer, at: number): Member {
  const nameSpan = { start: at, end: scanString(bytes, at) };
  const span = scanValue(bytes, scanColon(bytes, nameSpan.end), Infinity);
  return { name: stringOf(bytes, nameSpan), nameSpan, span, depth: span.depth };
}
