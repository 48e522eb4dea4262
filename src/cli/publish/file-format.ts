import { JsonError } from "../../domain/json/read.js";
import { scanValue } from "../../domain/json/scan.js";

/**
 * How the events of a file are laid out:
 * - `lines`: JSON Lines, with an event on each line.
 * - `documents`: JSON arrays of events, or events one after another, which may span lines.
 * - `wrapped`: documents that follow other text, such as a comment or a code fence. Such a file is refused whole,
 *   because reading it as lines would publish a few of its events and refuse the rest.
 */
export type FileFormat = "lines" | "documents" | "wrapped";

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

/** Matches the start of a line that can only be the continuation of a multi-line value. */
const CONTINUES = /^["\]},]/;
const OPENS_LIST = /\[\s*\{/;

/** The format of a file whose first line is not an event, judged by the lines after it. */
function afterBrokenLine(text: string, ended: boolean): FileFormat | undefined {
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
 * Detects the format from the start of a file, or returns undefined if it needs more text. `ended` means that there
 * will be no more. It decides as early as it can, so that slow input is not held up. A file whose first line is merely
 * invalid counts as `lines`, so that its other lines are still published.
 */
export function detectFileFormat(head: string, ended: boolean): FileFormat | undefined {
  const text = head.trimStart();
  const undecided = ended ? "lines" : undefined;
  if (/^(\[\s*)?$/.test(text)) return undecided;
  if (/^\[[ \t]*[\r\n{\]]/.test(text)) return "documents";
  if (!text.startsWith("{")) return afterBrokenLine(text, ended);
  const end = text.search(/[\r\n]/);
  if (end < 0) return undecided;
  const first = text.slice(0, end).trimEnd();
  const rest = afterValue(first);
  // A comma after the first event means that the file holds the items of an array, without the brackets.
  if (rest !== undefined) return rest.startsWith(",") ? "documents" : "lines";
  const next = text.slice(end).trimStart()[0];
  if (next === undefined) return undecided;
  if (next === '"' || (first === "{" && next !== "{") || afterValue(text) !== undefined) return "documents";
  return afterBrokenLine(text, ended);
}
