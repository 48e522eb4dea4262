import { invalid } from "../problem.js";

/** A walk reads the data once for each step, so this bounds its cost. Stored paths rely on it: never lower it. */
export const MAX_PATH_STEPS = 32;

/** Splits `customer.address.city`. A backslash makes the next `.`, `$`, `*`, `[` or backslash part of a name. */
export function parsePath(text: string, where: string): string[] {
  const steps: string[] = [];
  let step = "";
  for (let at = 0; at <= text.length; at++) {
    const character = text[at];
    if (character === undefined || character === ".") {
      if (step === "") throw invalid(where, "a path is names joined by single dots, such as customer.id.");
      steps.push(step);
      checkSteps(steps, where);
      step = "";
    } else if (character === "\\") {
      const escaped = text[++at];
      if (escaped === undefined || !".$*[\\".includes(escaped)) {
        throw invalid(where, "in a path, a backslash must come before one of . $ * [ or another backslash.");
      }
      step += escaped;
    } else if (character === "[" || character === "*" || (character === "$" && step === "")) {
      // Read as names, other tools' spellings would match nothing, and events would go missing with no error.
      throw invalid(
        where,
        `${character} is not part of a path here. Write items.sku for every element and items.0.sku for the first; ` +
          `if a name holds ${character}, put a backslash before it.`,
      );
    } else step += character;
  }
  return steps;
}

export function checkSteps(steps: readonly string[], where: string): void {
  if (steps.length > MAX_PATH_STEPS) throw invalid(where, `a path may have at most ${MAX_PATH_STEPS} steps.`);
}

/** Paths that share their first steps share nodes, so that one walk over the data serves them all. */
export interface PathNode {
  children: Map<string, PathNode>;
  /** A path ends here. */
  end: boolean;
}

export function createPathNode(): PathNode {
  return { children: new Map(), end: false };
}

export function addPath(root: PathNode, steps: readonly string[]): PathNode {
  let node = root;
  for (const step of steps) {
    const child = node.children.get(step) ?? createPathNode();
    node.children.set(step, child);
    node = child;
  }
  node.end = true;
  return node;
}

/** On an array, such a step picks one element. Any other step applies to every element that is an object. */
export function isIndex(step: string): boolean {
  return /^(0|[1-9]\d*)$/.test(step);
}
