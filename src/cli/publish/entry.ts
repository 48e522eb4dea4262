import type { JsonError } from "../../domain/json/read.js";

/** A position in the input file. Both numbers count from 1. */
export interface TextPosition {
  line: number;
  column: number;
}

/** One event's text in UTF-8, not yet checked. */
export interface Entry extends TextPosition {
  bytes: Buffer;
}

export interface EntryOptions {
  /** The encoding of a file that is neither UTF-8 nor UTF-16. */
  charset?: string;
  maxBytes: number;
  /** What errors call an entry. Default: `event`. */
  item?: string;
}

/** Why something in a file was not published. */
export interface LineError {
  line: number;
  code: string;
  message: string;
}

/** Converts a syntax error's position in one entry to its position in the file. */
export function syntaxErrorAt(start: TextPosition, error: JsonError): LineError {
  const column = error.line === 1 ? start.column + error.column - 1 : error.column;
  const message = `Not valid JSON: ${error.reason} at column ${column}.`;
  return { line: start.line + error.line - 1, code: "malformed", message };
}
