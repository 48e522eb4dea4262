import { byteAt, CLOSE_OBJECT, OPEN_OBJECT, skipSpace } from "../domain/json/bytes.js";
import { unexpected } from "../domain/json/error.js";
import { JsonError, type Member, scanJson, stringOf } from "../domain/json/read.js";
import { scanColon, scanComma, scanName, scanValue } from "../domain/json/scan.js";
import { describeLimit, type Limits } from "../domain/limits.js";
import { invalid, malformed, Problem } from "../domain/problem.js";

/* Finds the top-level fields of a JSON body, and words the errors that both body parsers share. */

const MAX_SHOWN_NAME_LENGTH = 100;

/** Shortens and escapes a field name that the caller sent, so that an error message can quote it. */
export function quotableName(name: string): string {
  const start = name.length > MAX_SHOWN_NAME_LENGTH ? `${name.slice(0, MAX_SHOWN_NAME_LENGTH)}…` : name;
  return JSON.stringify(start).slice(1, -1);
}

export function unknownField(known: readonly string[]): string {
  return `is not a known field. ${known.length === 0 ? "None is taken here" : `Use ${known.join(", ")}`}.`;
}

/** `path` holds the names and indexes that lead to the repeated name, which is the last. */
export function givenTwice(...path: string[]): Problem {
  return invalid(path.map(quotableName).join("."), "is given twice. Keep one.");
}

export function tooDeep({ name, depth }: Member, limits: Limits): Problem {
  return invalid(quotableName(name), `is nested ${depth} levels deep, past ${describeLimit(limits, "event_depth")}`);
}

/** Called for each field before its value is scanned. It may throw, to reject the field without that work. */
export type FieldPrecheck = (name: string, valueStart: number) => void;

function leadingMembers(bytes: Buffer, opening: number, max: number, precheck?: FieldPrecheck): Member[] {
  const found: Member[] = [];
  let at = skipSpace(bytes, opening + 1);
  while (byteAt(bytes, at) !== CLOSE_OBJECT) {
    if (found.length === max) return found;
    if (found.length > 0) at = scanComma(bytes, at, CLOSE_OBJECT);
    const nameSpan = { start: at, end: scanName(bytes, at) };
    const name = stringOf(bytes, nameSpan);
    const start = scanColon(bytes, nameSpan.end);
    precheck?.(name, start);
    const { end, depth } = scanValue(bytes, start, Infinity);
    found.push({ name, nameSpan, span: { start, end }, depth });
    at = skipSpace(bytes, end);
  }
  at = skipSpace(bytes, at + 1);
  if (at < bytes.length) throw unexpected(bytes, at, "nothing after the value");
  return found;
}

/**
 * Finds the fields of a JSON object in one pass, without building their values. A blank body has none. Reading stops
 * after `max` fields and leaves the rest unchecked, so the caller must reject a body that has that many.
 */
export function readFields(bytes: Buffer, max: number, what = "The body", precheck?: FieldPrecheck): Member[] {
  const start = skipSpace(bytes, 0);
  if (start === bytes.length) return [];
  try {
    if (bytes[start] === OPEN_OBJECT) return leadingMembers(bytes, start, max, precheck);
    scanJson(bytes, Infinity);
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    throw malformed(`${what} is not valid JSON: ${error.message}.`);
  }
  throw new Problem(422, "invalid", `${what} must be a JSON object.`, {
    errors: [{ path: "", message: "must be an object" }],
  });
}
