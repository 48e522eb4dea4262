import { JsonError } from "../../domain/json/read.js";
import { scanValue } from "../../domain/json/scan.js";

/** An event on each line; or events that may span lines or share one, in arrays or one after another. */
export type Layout = "lines" | "documents";

function startsWithValue(text: string): boolean {
  try {
    scanValue(Buffer.from(text), 0, Infinity);
    return true;
  } catch (error) {
    if (error instanceof JsonError) return false;
    throw error;
  }
}

/**
 * From the start of a file, or undefined while that does not tell. It decides as early as it can, for input that
 * trickles in, and takes a file whose first line is merely broken for lines, so that the others are still read.
 */
export function layoutOf(head: string): Layout | undefined {
  const text = head.trimStart();
  if (/^(\[\s*)?$/.test(text)) return undefined;
  if (text.startsWith("[")) return /^\[[ \t]*[\r\n{\]]/.test(text) ? "documents" : "lines";
  if (!text.startsWith("{")) return "lines";
  const end = text.search(/[\r\n]/);
  if (end < 0) return undefined;
  const first = text.slice(0, end).trimEnd();
  if (startsWithValue(first)) return "lines";
  const next = text.slice(end).trimStart()[0];
  if (next === undefined) return undefined;
  return next === '"' || (first === "{" && next !== "{") || startsWithValue(text) ? "documents" : "lines";
}
