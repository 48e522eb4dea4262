export type JsonErrorKind = "syntax" | "depth";

/** Why a text is not acceptable JSON, and where. The message quotes one character of the text at most. */
export class JsonError extends Error {
  override readonly name = "JsonError";
  readonly kind: JsonErrorKind;
  /** The message without its position, for a caller that counts lines itself. */
  readonly reason: string;
  /** In bytes, from 0. */
  readonly offset: number;
  readonly line: number;
  /** In characters, from 1. */
  readonly column: number;

  constructor(kind: JsonErrorKind, reason: string, bytes: Buffer, offset: number) {
    const { line, column } = positionOf(bytes, offset);
    super(`${reason} at line ${line}, column ${column}`);
    this.kind = kind;
    this.reason = reason;
    this.offset = offset;
    this.line = line;
    this.column = column;
  }
}

/** The line and column of a byte offset in UTF-8 text. Both count from 1, and the column counts characters. */
export function positionOf(bytes: Buffer, offset: number): { line: number; column: number } {
  let line = 1;
  let column = 1;
  for (let at = 0; at < offset; at++) {
    const byte = bytes[at] as number;
    if (byte === 0x0a) {
      line++;
      column = 1;
    } else if ((byte & 0xc0) !== 0x80) column++;
  }
  return { line, column };
}

const STRAIGHT_QUOTES = "JSON strings take straight double quotes";
/** Common mistakes, recognized by the text at the position of the error. */
const HINTS: [start: string, hint: string][] = [
  ["'", STRAIGHT_QUOTES],
  ["\u201c", STRAIGHT_QUOTES],
  ["\u201d", STRAIGHT_QUOTES],
  ["NaN", "JSON has no NaN"],
  ["Infinity", "JSON has no Infinity"],
  ["```", "remove the Markdown fence"],
  ["/", "JSON has no comments"],
  ["\u00a0", "a no-break space"],
  ["\ufeff", "a byte-order mark"],
];

function describe(bytes: Buffer, offset: number): string {
  const ahead = bytes.toString("utf8", offset, offset + 8);
  const point = ahead.codePointAt(0);
  if (point === undefined) return "the end of the text";
  const character = String.fromCodePoint(point);
  const code = `U+${point.toString(16).toUpperCase().padStart(4, "0")}`;
  const shown = point > 0x20 && point < 0x7f ? `\`${character}\`` : code;
  const hint = HINTS.find(([start]) => ahead.startsWith(start))?.[1];
  return hint ? `${shown} (${hint})` : shown;
}

export function unexpected(bytes: Buffer, offset: number, wanted: string): JsonError {
  return new JsonError("syntax", `expected ${wanted} but found ${describe(bytes, offset)}`, bytes, offset);
}
