import { BACKSLASH, byteAt, CLOSE_ARRAY, CLOSE_OBJECT, OPEN_ARRAY, OPEN_OBJECT, QUOTE, skipSpace } from "./bytes.js";
import { unexpected } from "./error.js";
import { scanColon, scanComma, scanName, scanValue } from "./scan.js";

// Reads JSON as byte offsets, without building values, so that the bytes can be passed on unchanged. It accepts exactly
// the texts that JSON.parse does. The bytes must already be valid UTF-8, as `decodeText` returns them.

export { JsonError } from "./error.js";

/** Byte offsets; `end` is exclusive. */
export interface Span {
  start: number;
  end: number;
}

export interface Member {
  name: string;
  /** The name as written, with its quotes. */
  nameSpan: Span;
  span: Span;
  /** How deeply the value is nested: 0 for a scalar, 1 for `{}`. */
  depth: number;
}

export type JsonKind = "object" | "array" | "string" | "number" | "boolean" | "null";

function expectEnd(bytes: Buffer, from: number): void {
  const at = skipSpace(bytes, from);
  if (at < bytes.length) throw unexpected(bytes, at, "nothing after the value");
}

/** Validates a document, and gives its value without the white space around it. A scalar has depth 0, `{}` depth 1. */
export function scanJson(bytes: Buffer, maxDepth: number): Span {
  const { start, end } = scanValue(bytes, skipSpace(bytes, 0), maxDepth);
  expectEnd(bytes, end);
  return { start, end };
}

/**
 * Validates a document in one pass, at any depth, and returns its members in order, repeated names included. Returns
 * null for valid JSON that is not an object. To bound memory, members after the first `maxCount` are validated but not
 * returned.
 */
export function readObject(bytes: Buffer, maxCount = Infinity): Member[] | null {
  const start = skipSpace(bytes, 0);
  if (byteAt(bytes, start) !== OPEN_OBJECT) {
    scanJson(bytes, Infinity);
    return null;
  }
  const found: Member[] = [];
  const end = eachMember(bytes, start, (member) => {
    if (found.length < maxCount) found.push(member);
  });
  expectEnd(bytes, end);
  return found;
}

/** Validates and visits the members of the object that opens at `start`. Returns the offset just past it. */
export function eachMember(bytes: Buffer, start: number, visit: (member: Member) => void): number {
  let at = skipSpace(bytes, start + 1);
  for (let first = true; byteAt(bytes, at) !== CLOSE_OBJECT; first = false) {
    if (!first) at = scanComma(bytes, at, CLOSE_OBJECT);
    const nameSpan = { start: at, end: scanName(bytes, at) };
    const { start, end, depth } = scanValue(bytes, scanColon(bytes, nameSpan.end), Infinity);
    visit({ name: stringOf(bytes, nameSpan), nameSpan, span: { start, end }, depth });
    at = skipSpace(bytes, end);
  }
  return at + 1;
}

// The functions below assume that the bytes have been validated.

/** An object's members in order, repeated names included. Empty for a value that is not an object. */
export function members(bytes: Buffer, span: Span, maxCount = Infinity): [name: string, value: Span][] {
  const found: [string, Span][] = [];
  if (bytes[span.start] !== OPEN_OBJECT) return found;
  eachMember(bytes, span.start, (member) => {
    if (found.length < maxCount) found.push([member.name, member.span]);
  });
  return found;
}

/**
 * An array's first `maxCount` elements, or none for a value that is not an array. To detect that a limit is exceeded,
 * ask for one more than the limit.
 */
export function elements(bytes: Buffer, span: Span, maxCount = Infinity): Span[] {
  const found: Span[] = [];
  if (bytes[span.start] !== OPEN_ARRAY) return found;
  let at = skipSpace(bytes, span.start + 1);
  while (bytes[at] !== CLOSE_ARRAY && found.length < maxCount) {
    if (found.length > 0) at = scanComma(bytes, at, CLOSE_ARRAY);
    const { start, end } = scanValue(bytes, at, Infinity);
    found.push({ start, end });
    at = skipSpace(bytes, end);
  }
  return found;
}

export function kindOf(bytes: Buffer, span: Span): JsonKind {
  switch (bytes[span.start]) {
    case OPEN_OBJECT:
      return "object";
    case OPEN_ARRAY:
      return "array";
    case QUOTE:
      return "string";
    case 0x74:
    case 0x66:
      return "boolean";
    case 0x6e:
      return "null";
    default:
      return "number";
  }
}

export function isContainer(bytes: Buffer, span: Span): boolean {
  return bytes[span.start] === OPEN_OBJECT || bytes[span.start] === OPEN_ARRAY;
}

export function depthOf(bytes: Buffer, span: Span): number {
  return scanValue(bytes, span.start, Infinity).depth;
}

/** The value as written. */
export function textOf(bytes: Buffer, span: Span): string {
  return bytes.toString("utf8", span.start, span.end);
}

const MAX_EXCERPT_BYTES = 80;

/** The start of the value as written, on one line, for quoting in a message. */
export function excerptOf(bytes: Buffer, span: Span): string {
  let end = Math.min(span.end, span.start + MAX_EXCERPT_BYTES);
  // A UTF-8 continuation byte is in the middle of a character.
  while (end < span.end && ((bytes[end] as number) & 0xc0) === 0x80) end--;
  const text = bytes.toString("utf8", span.start, end).replace(/\s*[\r\n\t]\s*/g, " ");
  return end < span.end ? `${text}…` : text;
}

/** The content of a JSON string, without its quotes and with its escapes decoded. */
export function stringOf(bytes: Buffer, span: Span): string {
  for (let at = span.start; at < span.end; at++) {
    if (bytes[at] === BACKSLASH) return JSON.parse(textOf(bytes, span)) as string;
  }
  return bytes.toString("utf8", span.start + 1, span.end - 1);
}

/** The span of a document without the white space around it. It does not scan the value. */
export function spanOf(bytes: Buffer): Span {
  let end = bytes.length;
  while (end > 0 && (bytes[end - 1] as number) <= 0x20) end--;
  return { start: skipSpace(bytes, 0), end };
}
