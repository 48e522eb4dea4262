import { type Condition, type Filter, FilterSet } from "./filter-match.js";
import { equals, OPERATORS, type Test } from "./filter-operators.js";
import { END, elementAt, firstItem, memberAt, nextItem } from "./json/items.js";
import { checkSteps, type Path, parsingPath } from "./json/path.js";
import { JsonError, kindOf, type Member, type Span, scanJson } from "./json/read.js";
import { describeLimit, type Limits } from "./limits.js";
import { invalid } from "./problem.js";
import { finish, ITEM_COST, type Steps, spend } from "./steps.js";

interface Place {
  /** The path into the data that conditions here apply to. */
  steps: Path;
  /** The path into the request, for refusals. */
  where: string;
  level: number;
}

const KNOWN = [...OPERATORS.keys(), "$and", "$or", "$not"].join(" ");
const MAX_QUOTE = 100;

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
 * Throws a 422 Problem that names the part at fault. Pass no limits for a stored filter, which must go on working when
 * the operator lowers them. docs/filters.md defines the language.
 */
export function* compilingFilter(text: string, limits?: Limits | null): Steps<Filter> {
  const bytes = Buffer.from(text);
  const paths: Path[] = [];

  function checkLevel(level: number, where: string): void {
    if (limits && level > limits.filter_depth) {
      throw invalid(where, `is nested deeper than ${describeLimit(limits, "filter_depth")}.`);
    }
  }

  function* comparison(built: Test | Steps<Test>, operand: Span, path: Path): Steps<Condition> {
    const test = "negated" in built ? built : yield* built;
    paths.push(path);
    if (limits && paths.length > limits.filter_conditions) {
      throw invalid("filter", `has more conditions than ${describeLimit(limits, "filter_conditions")}.`);
    }
    // Comparing texts is much quicker than scanning them.
    return { kind: "compare", path, test, cost: ITEM_COST + ((operand.end - operand.start) >> 4) };
  }

  function* list(span: Span, place: Place): Steps<Condition[]> {
    const conditions: Condition[] = [];
    for (let at = kindOf(bytes, span) === "array" ? firstItem(bytes, span.start) : END; at !== END; ) {
      const item = elementAt(bytes, at);
      if (spend(ITEM_COST + item.end - at)) yield;
      conditions.push(yield* object(item, { ...place, where: `${place.where}.${conditions.length}` }));
      at = nextItem(bytes, item.end);
    }
    if (conditions.length === 0) throw invalid(place.where, "must be an array of one or more filters.");
    return conditions;
  }

  function field(span: Span, place: Place): Steps<Condition> {
    checkSteps(place.steps, place.where);
    const kind = kindOf(bytes, span);
    if (kind === "object") return object(span, place);
    if (kind === "array") {
      throw invalid(
        place.where,
        'an array needs an operator: {"$in": […]} for any of its values, {"$eq": […]} for the whole.',
      );
    }
    return comparison(equals(bytes, span, place.where), span, place.steps);
  }

  /** `place` is where the member's value is, one level below its name. */
  function* member({ name, span, depth }: Member, place: Place): Steps<Condition> {
    const operator = OPERATORS.get(name);
    if (operator) {
      checkLevel(depth, place.where);
      return yield* comparison(operator(bytes, span, place.where), span, place.steps);
    }
    checkLevel(place.level - 1, place.where);
    if (name === "$not") return { kind: "not", condition: yield* object(span, place) };
    if (name === "$and" || name === "$or") return combine(name === "$and" ? "all" : "any", yield* list(span, place));
    if (name.startsWith("$")) throw invalid(place.where, `is not an operator. The operators are ${KNOWN}.`);
    return yield* field(span, { ...place, steps: [...place.steps, ...(yield* parsingPath(name, place.where))] });
  }

  function* object(span: Span, place: Place): Steps<Condition> {
    if (kindOf(bytes, span) !== "object") throw invalid(place.where, 'must be an object, such as {"status": "paid"}.');
    const inner = new Map<string, Condition>();
    for (let at = firstItem(bytes, span.start); at !== END; ) {
      const each = memberAt(bytes, at);
      if (spend(8 * ITEM_COST + each.span.end - at)) yield;
      const { name } = each;
      const where = `${place.where}.${name.length > MAX_QUOTE ? `${name.slice(0, MAX_QUOTE)}…` : name}`;
      if (inner.has(name)) throw invalid(where, "is given twice. Join the two conditions with $and or $or.");
      inner.set(name, yield* member(each, { steps: place.steps, where, level: place.level + 1 }));
      at = nextItem(bytes, each.span.end);
    }
    if (inner.size === 0 && place.level > 1) {
      throw invalid(place.where, 'holds no condition. To match an empty object, write {"$eq": {}}.');
    }
    return combine("all", [...inner.values()]);
  }

  const whole = scanFilter(bytes);
  if (spend(bytes.length)) yield;
  return { condition: yield* object(whole, { steps: [], where: "filter", level: 1 }), paths, size: bytes.length };
}

/** One filter on its own, compiled and matched all at once. The result takes one validated JSON value. */
export function compileFilter(text: string, limits?: Limits | null): (data: Buffer) => boolean {
  const filters = [finish(compilingFilter(text, limits))];
  const set = new FilterSet(filters);
  return (data) => finish(set.matching(data, filters)).size > 0;
}
