import { JsonError } from "../../domain/json/read.js";
import { scanValue } from "../../domain/json/scan.js";

/**
 * - `lines`: an event on each line.
 * - `documents`: events that may span lines or share one, in arrays or one after another.
 * - `wrapped`: such documents after other text, such as a comment or a code fence. Read as lines, a few of their events
 *   would be published and the rest refused.
 */
export type Layout = "lines" | "documents" | "wrapped";

/** What follows the JSON value that the text starts with, or undefined if it starts with none. */
function afterValue(text: string): string | undefined {
  const bytes = Buffer.from(text);
  try {
    return bytes.toString("utf8", scanValue(bytes, 0, Infinity).end).trim();
  } catch (error) {
    if (error instanceof JsonError) return undefined;
    throw error;
  }
}

/** Only a line inside a value that spans lines starts like this. */
const CONTINUES = /^["\]},]/;
const OPENS_LIST = /\[\s*\{/;

/** For a file whose first line is no event: whether JSON Lines follow it, or a value that spans lines. */
function afterBrokenLine(text: string, ended: boolean): Layout | undefined {
  const lines = text.split(/[\r\n]+/).map((line) => line.trim());
  const unfinished = ended ? "" : (lines.pop() as string);
  const filled = lines.filter((line) => line !== "");
  let mayBeOpen = false;
  for (const [index, line] of filled.entries()) {
    const rest = line.startsWith("{") ? afterValue(line) : undefined;
    if (rest === "") {
      const next = filled[index + 1] ?? unfinished;
      if (!mayBeOpen) return "lines";
      if (next === "") break;
      return CONTINUES.test(next) ? "wrapped" : "lines";
    }
    if (rest?.startsWith(",") || (index > 0 && CONTINUES.test(line))) return "wrapped";
    if (!line.startsWith("{") && OPENS_LIST.test(line)) return "wrapped";
    mayBeOpen ||= /[[{]/.test(line);
  }
  return ended ? "lines" : undefined;
}

/**
 * From the start of a file, or undefined while that does not tell. It decides as early as it can, for input that
 * trickles in, and takes a file whose first line is merely broken for lines, so that the others are still read.
 * `ended` says that no more text will be offered.
 */
export function layoutOf(head: string, ended: boolean): Layout | undefined {
  const text = head.trimStart();
  const undecided = ended ? "lines" : undefined;
  if (/^(\[\s*)?$/.test(text)) return undecided;
  if (/^\[[ \t]*[\r\n{\]]/.test(text)) return "documents";
  if (!text.startsWith("{")) return afterBrokenLine(text, ended);
  const end = text.search(/[\r\n]/);
  if (end < 0) return undecided;
  const first = text.slice(0, end).trimEnd();
  const rest = afterValue(first);
  // With commas between them, these are an array's events without its brackets.
  if (rest !== undefined) return rest.startsWith(",") ? "documents" : "lines";
  const next = text.slice(end).trimStart()[0];
  if (next === undefined) return undecided;
  if (next === '"' || (first === "{" && next !== "{") || afterValue(text) !== undefined) return "documents";
  return afterBrokenLine(text, ended);
}
