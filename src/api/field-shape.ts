import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  skipSpace,
} from "../domain/json/bytes.js";
import { stringOf } from "../domain/json/read.js";
import { scanString } from "../domain/json/scan.js";
import { invalid } from "../domain/problem.js";
import { givenTwice, shownName } from "./fields.js";

/** How much more a request may hold. `checkShape` counts it down. */
export interface Allowance {
  /** Items of arrays and members of objects. */
  items: number;
  /** Objects, arrays and members, which each cost far more to check than a number or a string in an array. */
  parts: number;
  /** Bytes in the names of members. */
  nameBytes: number;
}

/** An object or array that is open, with the name or index that the walk has reached in it. */
interface Level {
  step: string | number;
  names?: Set<string>;
}

/**
 * Refuses a name that is repeated within one object, at any depth of the field whose value begins at `opening`. It also
 * stops as soon as the allowance is used up, so that an enormous field is refused unread. It checks no syntax but that
 * of strings, for which it throws a JsonError.
 */
export function checkShape(bytes: Buffer, name: string, opening: number, allowance: Allowance): void {
  if (bytes[opening] !== OPEN_OBJECT && bytes[opening] !== OPEN_ARRAY) return;
  const parents: Level[] = [];
  let level: Level = { step: name };
  for (let at = opening; at < bytes.length; ) {
    const byte = bytes[at];
    const start = at;
    at = byte === QUOTE ? scanString(bytes, at) : at + 1;
    if (byte === COMMA) {
      allowance.items--;
      if (typeof level.step === "number") level.step++;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      allowance.parts--;
      parents.push(level);
      level = { step: 0 };
    } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      level = parents.pop() as Level;
      if (parents.length === 0) return;
    } else if (byte === QUOTE && bytes[skipSpace(bytes, at)] === COLON) {
      allowance.parts--;
      allowance.nameBytes -= at - start;
      if (allowance.nameBytes < 0) throw invalid(shownName(name), "holds too many names, or names that are too long");
      level.step = stringOf(bytes, { start, end: at });
      level.names ??= new Set();
      if (level.names.has(level.step)) throw givenTwice(...[...parents, level].map(({ step }) => String(step)));
      level.names.add(level.step);
    }
    if (allowance.items < 0 || allowance.parts < 0) throw invalid(shownName(name), "holds too many items");
  }
}

export function unlimited(): Allowance {
  return { items: Infinity, parts: Infinity, nameBytes: Infinity };
}
