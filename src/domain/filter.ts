import { type Condition, type Filter, FilterSet } from "./filter-match.js";
import { equals, OPERATORS, type Predicate } from "./filter-operators.js";
import { END, elementAt, firstItem, memberAt, nextItem } from "./json/items.js";
import { checkPathLength, type Path, parsePathInSteps } from "./json/path.js";
import { excerptOf, JsonError, kindOf, type Member, type Span, scanJson } from "./json/read.js";
import { describeLimit, type Limits } from "./limits.js";
import { invalid } from "./problem.js";
import { finish, ITEM_COST, type Steps, spend } from "./steps.js";

// Compiles a filter's JSON text to a tree of conditions. docs/filters.md defines the language.

interface Location {
  /** The path into the data that conditions here apply to. */
  steps: Path;
  /** The path into the request, such as `filter.$or.0`, for error messages. */
  where: string;
  level: number;
}

const OPERATOR_NAMES = [...OPERATORS.keys(), "$and", "$or", "$not"].join(" ");
const MAX_QUOTED_NAME_LENGTH = 100;

function scanFilter(bytes: Buffer): Span {
  try {
    return scanJson(bytes, Infinity);
  } catch (error) {
    throw error instanceof JsonError ? invalid("filter", `is not JSON: ${error.message}.`) : error;
  }
}

function combine(kind: "all" | "any", conditions: Condition[]): Condition {
  return conditions.length === 1 ? (conditions[0] as Condition) : { kind, conditions };
}

/**
 * Throws a 422 Problem that names the invalid part. Pass no limits for a stored filter, which must keep working after
 * the operator lowers them.
 */
export function* compileFilterInSteps(text: string, limits?: Limits | null): Steps<Filter> {
  const bytes = Buffer.from(text);
  const paths: Path[] = [];

  function checkLevel(level: number, where: string): void {
    if (limits && level > limits.filter_depth) {
      throw invalid(where, `is nested deeper than ${describeLimit(limits, "filter_depth")}.`);
    }
  }

  function* comparison(
    operator: string,
    built: Predicate | Steps<Predicate>,
    operand: Span,
    path: Path,
  ): Steps<Condition> {
    const test = "negated" in built ? built : yield* built;
    paths.push(path);
    if (limits && paths.length > limits.filter_conditions) {
      throw invalid("filter", `has more conditions than ${describeLimit(limits, "filter_conditions")}.`);
    }
    // The operand's length counts for a sixteenth, since comparing text is much faster than scanning it.
    const cost = ITEM_COST + ((operand.end - operand.start) >> 4);
    return { kind: "compare", path, test, cost, operator, operand: excerptOf(bytes, operand) };
  }

  function* list(span: Span, location: Location): Steps<Condition[]> {
    const conditions: Condition[] = [];
    for (let at = kindOf(bytes, span) === "array" ? firstItem(bytes, span.start) : END; at !== END; ) {
      const item = elementAt(bytes, at);
      if (spend(ITEM_COST + item.end - at)) yield;
      conditions.push(yield* object(item, { ...location, where: `${location.where}.${conditions.length}` }));
      at = nextItem(bytes, item.end);
    }
    if (conditions.length === 0) throw invalid(location.where, "must be an array of one or more filters.");
    return conditions;
  }

  function field(span: Span, location: Location): Steps<Condition> {
    checkPathLength(location.steps, location.where);
    const kind = kindOf(bytes, span);
    if (kind === "object") return object(span, location);
    if (kind === "array") {
      throw invalid(
        location.where,
        'an array needs an operator: {"$in": […]} for any of its values, {"$eq": […]} for the whole.',
      );
    }
    return comparison("$eq", equals(bytes, span, location.where), span, location.steps);
  }

  /**
   * Compiles one member of a filter object: an operator, `$and`, `$or`, `$not` or a path. `location` is its value's.
   */
  function* member({ name, span, depth }: Member, location: Location): Steps<Condition> {
    const operator = OPERATORS.get(name);
    if (operator) {
      checkLevel(depth, location.where);
      return yield* comparison(name, operator(bytes, span, location.where), span, location.steps);
    }
    checkLevel(location.level - 1, location.where);
    if (name === "$not") return { kind: "not", condition: yield* object(span, location) };
    if (name === "$and" || name === "$or") return combine(name === "$and" ? "all" : "any", yield* list(span, location));
    if (name.startsWith("$")) throw invalid(location.where, `is not an operator. The operators are ${OPERATOR_NAMES}.`);
    return yield* field(span, {
      ...location,
      steps: [...location.steps, ...(yield* parsePathInSteps(name, location.where))],
    });
  }

  function* object(span: Span, location: Location): Steps<Condition> {
    if (kindOf(bytes, span) !== "object")
      throw invalid(location.where, 'must be an object, such as {"status": "paid"}.');
    const inner = new Map<string, Condition>();
    for (let at = firstItem(bytes, span.start); at !== END; ) {
      const each = memberAt(bytes, at);
      if (spend(8 * ITEM_COST + each.span.end - at)) yield;
      const { name } = each;
      const where = `${location.where}.${name.length > MAX_QUOTED_NAME_LENGTH ? `${name.slice(0, MAX_QUOTED_NAME_LENGTH)}…` : name}`;
      if (inner.has(name)) throw invalid(where, "is given twice. Join the two conditions with $and or $or.");
      inner.set(name, yield* member(each, { steps: location.steps, where, level: location.level + 1 }));
      at = nextItem(bytes, each.span.end);
    }
    if (inner.size === 0 && location.level > 1) {
      throw invalid(location.where, 'holds no condition. To match an empty object, write {"$eq": {}}.');
    }
    return combine("all", [...inner.values()]);
  }

  const whole = scanFilter(bytes);
  if (spend(bytes.length)) yield;
  return { condition: yield* object(whole, { steps: [], where: "filter", level: 1 }), paths, size: bytes.length };
}

/** Compiles one filter without yielding, to a function that matches it against valid JSON. */
export function compileFilter(text: string, limits?: Limits | null): (data: Buffer) => boolean {
  const filters = [finish(compileFilterInSteps(text, limits))];
  const set = new FilterSet(filters);
  return (data) => finish(set.matching(data, filters)).size > 0;
}
