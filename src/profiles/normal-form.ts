import { END, elementAt, firstItem, memberAt, nextItem } from "../domain/json/items.js";
import { compareNumbers } from "../domain/json/number.js";
import { kindOf, type Span, spanOf, textOf } from "../domain/json/read.js";
import { ITEM_COST, type Steps, spend } from "../domain/steps.js";
import { endOfString } from "../sdk/json-text.js";

// A profile's `normalize_json`. It is for receivers that check the signature against `JSON.stringify` of the parsed
// body, which only works if parsing and writing the body again changes nothing.

/** Matches the numbers that a double may round. One with at most 15 digits and a two-digit exponent is always safe. */
const PERHAPS_INEXACT = /\d[\d.]{15}|\d[eE][+-]?\d{3}/;
const NUMBER_OR_QUOTE = /-?\d[\d.eE+-]*|"/g;

function survivesAsDouble(literal: string): boolean {
  if (!PERHAPS_INEXACT.test(literal)) return true;
  const value = Number(literal);
  return Number.isFinite(value) && compareNumbers(literal, String(value)) === 0;
}

function quoteInexactNumbers(json: string): string {
  const tokens = new RegExp(NUMBER_OR_QUOTE);
  let quoted = "";
  let copied = 0;
  for (let match = tokens.exec(json); match; match = tokens.exec(json)) {
    const [token] = match;
    if (token === '"') tokens.lastIndex = endOfString(json, match.index);
    else if (!survivesAsDouble(token)) {
      quoted += `${json.slice(copied, match.index)}"${token}"`;
      copied = tokens.lastIndex;
    }
  }
  return quoted + json.slice(copied);
}

/**
 * Rewrites JSON to the form that `JSON.stringify(JSON.parse(…))` leaves unchanged. A number that a double would round
 * becomes a string, so that no digit is lost: `9007199254740993` becomes `"9007199254740993"`.
 */
export function toNormalForm(json: string): string {
  return JSON.stringify(JSON.parse(PERHAPS_INEXACT.test(json) ? quoteInexactNumbers(json) : json));
}

/** Arrays and objects larger than this are normalized a piece at a time, so that the work can yield between pieces. */
const PIECE_BYTES = 8 * 1024;
/** Parsing a byte and writing it again costs about as much as scanning this many. */
const PARSE_COST = 16;

/**
 * JavaScript puts names such as `"0"` and `"42"` first in an object, in ascending order, so the normal form must too.
 */
function isArrayIndex(name: string): boolean {
  return /^(0|[1-9]\d{0,9})$/.test(name) && Number(name) < 2 ** 32 - 1;
}

function* normalArray(data: Buffer, span: Span, pieceBytes: number): Steps<string> {
  const pieces: string[] = [];
  /** Small elements in a row, which are parsed together. */
  let run: Span | null = null;
  function endRun(): void {
    if (!run) return;
    pieces.push(toNormalForm(`[${textOf(data, run)}]`).slice(1, -1));
    spend(PARSE_COST * (run.end - run.start));
    run = null;
  }
  for (let at = firstItem(data, span.start); at !== END; ) {
    const item = elementAt(data, at);
    if (run && item.end - run.start > pieceBytes) endRun();
    if (spend(ITEM_COST / 4 + item.end - at)) yield;
    if (item.end - at > pieceBytes) pieces.push(yield* normalValue(data, item, pieceBytes));
    else if (run) run.end = item.end;
    else run = { start: at, end: item.end };
    at = nextItem(data, item.end);
  }
  endRun();
  return `[${pieces.join()}]`;
}

function* normalObject(data: Buffer, span: Span, pieceBytes: number): Steps<string> {
  // As in `JSON.parse`, a repeated name keeps its first place and its last value.
  const named = new Map<string, string>();
  const indexed = new Map<number, string>();
  for (let at = firstItem(data, span.start); at !== END; ) {
    const { name, span: value } = memberAt(data, at);
    if (spend(4 * ITEM_COST + value.end - at)) yield;
    const text = `${JSON.stringify(name)}:${yield* normalValue(data, value, pieceBytes)}`;
    if (isArrayIndex(name)) indexed.set(Number(name), text);
    else named.set(name, text);
    at = nextItem(data, value.end);
  }
  let members = "";
  for (const index of Uint32Array.from(indexed.keys()).sort()) {
    members += `,${indexed.get(index)}`;
    if (spend(ITEM_COST)) yield;
  }
  for (const text of named.values()) {
    members += `,${text}`;
    if (spend(ITEM_COST)) yield;
  }
  return `{${members.slice(1)}}`;
}

function* normalValue(data: Buffer, span: Span, pieceBytes: number): Steps<string> {
  const bytes = span.end - span.start;
  const kind = kindOf(data, span);
  if (bytes > pieceBytes && kind === "array") return yield* normalArray(data, span, pieceBytes);
  if (bytes > pieceBytes && kind === "object") return yield* normalObject(data, span, pieceBytes);
  const text = toNormalForm(textOf(data, span));
  if (spend(PARSE_COST * bytes)) yield;
  return text;
}

/** `toNormalForm` for validated JSON, in steps that can be paused. */
export function normalFormInSteps(data: Buffer, pieceBytes = PIECE_BYTES): Steps<string> {
  return normalValue(data, spanOf(data), pieceBytes);
}
