import { invalid } from "../problem.js";
import { finish, ITEM_COST, type Steps, spend } from "../steps.js";

/** Bounds the cost of a walk, which rescans the data at each step. Never lower it: stored paths may be this long. */
export const MAX_PATH_STEPS = 32;

/** The names and indexes that lead to a value, from the outside in. */
export type Path = readonly string[];

/** Splits `customer.address.city`. A backslash makes the next `.`, `$`, `*`, `[` or backslash part of a name. */
export function* parsePathInSteps(text: string, where: string): Steps<string[]> {
  const steps: string[] = [];
  let step = "";
  for (let at = 0; at <= text.length; at++) {
    const plainEnd = endOfPlainText(text, at);
    step += text.slice(at, plainEnd);
    if (spend(ITEM_COST / 2 + plainEnd - at)) yield;
    at = plainEnd;
    const character = text[at];
    if (character === undefined || character === ".") {
      if (step === "") throw invalid(where, "a path is names joined by single dots, such as customer.id.");
      steps.push(step);
      checkPathLength(steps, where);
      step = "";
    } else if (character === "\\") {
      const escaped = text[++at];
      if (escaped === undefined || !".$*[\\".includes(escaped)) {
        throw invalid(where, "in a path, a backslash must come before one of . $ * [ or another backslash.");
      }
      step += escaped;
    } else if (character === "$" && step !== "") {
      step += character;
    } else {
      // Refuses other tools' syntax, such as `$.id`, `items[0]` and `items.*`. Read as plain names, these would match
      // nothing, and events would be filtered out with no error.
      throw invalid(
        where,
        `${character} is not part of a path here. Write items.sku for every element and items.0.sku for the first; ` +
          `if a name holds ${character}, put a backslash before it.`,
      );
    }
  }
  return steps;
}

/** Like `parsePathInSteps`, without yielding. */
export function parsePath(text: string, where: string): string[] {
  return finish(parsePathInSteps(text, where));
}

/** Writes a path as `parsePath` reads it. */
export function formatPath(path: Path): string {
  return path.map((step) => step.replace(/^\$|[.\\[*]/g, "\\$&")).join(".");
}

const SPECIAL = /[.\\[*$]/g;

function endOfPlainText(text: string, from: number): number {
  SPECIAL.lastIndex = from;
  return SPECIAL.test(text) ? SPECIAL.lastIndex - 1 : text.length;
}

export function checkPathLength(steps: readonly string[], where: string): void {
  if (steps.length > MAX_PATH_STEPS) throw invalid(where, `a path may have at most ${MAX_PATH_STEPS} steps.`);
}

/**
 * Whether a step is an index such as `0`. In an array, an index picks one element, and a name applies to every object.
 */
export function isIndex(step: string): boolean {
  const first = step.charCodeAt(0);
  return first >= 0x30 && first <= 0x39 && /^(0|[1-9]\d*)$/.test(step);
}
