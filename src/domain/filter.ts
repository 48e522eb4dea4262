import { equals, OPERATORS, type Test } from "./filter-operators.js";
import { type Found, findValues } from "./filter-values.js";
import { addPath, checkSteps, createPathNode, parsePath } from "./json/path.js";
import { depthOf, elements, JsonError, kindOf, members, type Span, scanJson } from "./json/read.js";
import { describeLimit, type Limits } from "./limits.js";
import { invalid } from "./problem.js";

/** Takes one validated JSON value, and never throws. */
export type Filter = (data: Buffer) => boolean;

type Condition = (found: Found) => boolean;

interface Place {
  /** The path into the data that conditions here apply to. */
  steps: string[];
  /** The path into the request, for refusals. */
  where: string;
  level: number;
}

const KNOWN = [...OPERATORS.keys(), "$and", "$or", "$not"].join(" ");
const LONGEST_QUOTE = 100;

function scanFilter(bytes: Buffer): Span {
  try {
    return scanJson(bytes, Infinity);
  } catch (error) {
    throw error instanceof JsonError ? invalid("filter", `is not JSON: ${error.message}.`) : error;
  }
}

/**
 * Throws a 422 Problem that names the part at fault. Pass no limits for a stored filter, which must go on working when
 * the operator lowers them. docs/filters.md defines the language.
 */
export function compileFilter(text: string, limits?: Limits | null): Filter {
  const bytes = Buffer.from(text);
  const paths = createPathNode();
  let conditions = 0;

  function checkLevel(level: number, where: string): void {
    if (limits && level > limits.filter_depth) {
      throw invalid(where, `is nested deeper than ${describeLimit(limits, "filter_depth")}.`);
    }
  }

  function comparison(test: Test, steps: readonly string[]): Condition {
    if (limits && ++conditions > limits.filter_conditions) {
      throw invalid("filter", `has more conditions than ${describeLimit(limits, "filter_conditions")}.`);
    }
    const node = addPath(paths, steps);
    return (found) => test(found.get(node) ?? []);
  }

  function list(span: Span, place: Place): Condition[] {
    const items = elements(bytes, span);
    if (items.length === 0) throw invalid(place.where, "must be an array of one or more filters.");
    return items.map((item, index) => object(item, { ...place, where: `${place.where}.${index}` }));
  }

  function field(span: Span, place: Place): Condition {
    checkSteps(place.steps, place.where);
    const kind = kindOf(bytes, span);
    if (kind === "object") return object(span, place);
    if (kind === "array") {
      throw invalid(
        place.where,
        'an array needs an operator: {"$in": […]} for any of its values, {"$eq": […]} for the whole.',
      );
    }
    return comparison(equals(bytes, span, place.where), place.steps);
  }

  /** `place` is where the member's value is, one level below its name. */
  function member(name: string, span: Span, place: Place): Condition {
    const operator = OPERATORS.get(name);
    if (operator) {
      checkLevel(depthOf(bytes, span), place.where);
      return comparison(operator(bytes, span, place.where), place.steps);
    }
    checkLevel(place.level - 1, place.where);
    if (name === "$not") {
      const inner = object(span, place);
      return (found) => !inner(found);
    }
    if (name === "$and" || name === "$or") {
      const inner = list(span, place);
      return name === "$and" ? all(inner) : (found) => inner.some((condition) => condition(found));
    }
    if (name.startsWith("$")) throw invalid(place.where, `is not an operator. The operators are ${KNOWN}.`);
    return field(span, { ...place, steps: [...place.steps, ...parsePath(name, place.where)] });
  }

  function object(span: Span, place: Place): Condition {
    if (kindOf(bytes, span) !== "object") throw invalid(place.where, 'must be an object, such as {"status": "paid"}.');
    const inner = new Map<string, Condition>();
    for (const [name, value] of members(bytes, span, limits ? limits.filter_conditions + 1 : Infinity)) {
      const where = `${place.where}.${name.length > LONGEST_QUOTE ? `${name.slice(0, LONGEST_QUOTE)}…` : name}`;
      if (inner.has(name)) throw invalid(where, "is given twice. Join the two conditions with $and or $or.");
      inner.set(name, member(name, value, { steps: place.steps, where, level: place.level + 1 }));
    }
    if (inner.size === 0 && place.level > 1) {
      throw invalid(place.where, 'holds no condition. To match an empty object, write {"$eq": {}}.');
    }
    return all([...inner.values()]);
  }

  const matches = object(scanFilter(bytes), { steps: [], where: "filter", level: 1 });
  return (data) => matches(findValues(data, paths));
}

function all(conditions: readonly Condition[]): Condition {
  return (found) => conditions.every((condition) => condition(found));
}
