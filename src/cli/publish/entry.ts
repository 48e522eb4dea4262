import type { JsonError } from "../../domain/json/read.js";

/** Both count from 1. */
export interface Place {
  line: number;
  column: number;
}

/** One event's text in UTF-8, not yet checked. */
export interface Entry extends Place {
  bytes: Buffer;
}

/** Why something in a file was not published. */
export interface Fault {
  line: number;
  code: string;
  message: string;
}

/** A syntax error in an entry, at its place in the file. */
export function syntaxFault(start: Place, error: JsonError): Fault {
  const column = error.line === 1 ? start.column + error.column - 1 : error.column;
  const message = `Not valid JSON: ${error.reason} at column ${column}.`;
  return { line: start.line + error.line - 1, code: "malformed", message };
}
