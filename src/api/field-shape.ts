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
import { givenTwice, quotableName } from "./fields.js";

/** How much more structure a request may hold. `checkShape` subtracts from it as it goes. */
export interface ShapeBudget {
  /** Items of arrays and members of objects. */
  items: number;
  /** Objects, arrays and members of objects. Each costs far more to validate than a number or string in an array. */
  nodes: number;
  /** Bytes in the names of members. */
  nameBytes: number;
}

/** An object or array that the scan is inside, with the name or index that the scan has reached in it. */
interface Level {
  segment: string | number;
  names?: Set<string>;
}

/**
 * Scans the field whose value begins at offset `opening`, and throws a 422 Problem if an object in it has the same name
 * twice, or if the budget runs out. An enormous field is therefore rejected before it is parsed.
 *
 * The only syntax that is checked is that of strings, where an error throws a JsonError.
 */
export function checkShape(bytes: Buffer, name: string, opening: number, budget: ShapeBudget): void {
  if (bytes[opening] !== OPEN_OBJECT && bytes[opening] !== OPEN_ARRAY) return;
  const parents: Level[] = [];
  let level: Level = { segment: name };
  for (let at = opening; at < bytes.length; ) {
    const byte = bytes[at];
    const start = at;
    at = byte === QUOTE ? scanString(bytes, at) : at + 1;
    if (byte === COMMA) {
      budget.items--;
      if (typeof level.segment === "number") level.segment++;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      budget.nodes--;
      parents.push(level);
      level = { segment: 0 };
    } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      level = parents.pop() as Level;
      if (parents.length === 0) return;
    } else if (byte === QUOTE && bytes[skipSpace(bytes, at)] === COLON) {
      budget.nodes--;
      budget.nameBytes -= at - start;
      if (budget.nameBytes < 0) throw invalid(quotableName(name), "holds too many names, or names that are too long");
      level.segment = stringOf(bytes, { start, end: at });
      level.names ??= new Set();
      if (level.names.has(level.segment))
        throw givenTwice(...[...parents, level].map(({ segment }) => String(segment)));
      level.names.add(level.segment);
    }
    if (budget.items < 0 || budget.nodes < 0) throw invalid(quotableName(name), "holds too many items");
  }
}

export function unlimited(): ShapeBudget {
  return { items: Infinity, nodes: Infinity, nameBytes: Infinity };
}
