import { type Comparison, type Condition, type Filter, FilterSet, holds } from "./filter-match.js";
import { quotePath, withoutDataPrefix } from "./filter-paths.js";
import type { Values, ValuesByPath } from "./filter-values.js";
import { ITEM_COST, type Steps, spend } from "./steps.js";

// Says why an event's data fails a filter. Whether it fails is decided by filter-match.ts, as it is for routing.

const MAX_QUOTED_FAILURES = 3;
const MAX_QUOTED_VALUES = 3;

/** What each operator asks of a value, as in "needs it to equal 5". */
const DEMANDS: Record<string, string> = {
  $eq: "equal",
  $ne: "equal",
  $in: "be one of",
  $gt: "be greater than",
  $gte: "be at least",
  $lt: "be less than",
  $lte: "be at most",
  $prefix: "start with",
};

/** A comparison whose result was not the `wanted` one. Inside a `$not`, false is wanted. */
interface Failure {
  comparison: Comparison;
  wanted: boolean;
}

/**
 * The comparisons at fault in a condition that is known not to have the `wanted` result. Where any one part would do,
 * all have failed. Where every part is needed, the first that failed is enough, and the last need not be tested.
 */
function* failuresOf(condition: Condition, wanted: boolean, found: ValuesByPath): Steps<Failure[]> {
  if (condition.kind === "not") return yield* failuresOf(condition.condition, !wanted, found);
  if (condition.kind === "compare") return [{ comparison: condition, wanted }];
  const needsEvery = (condition.kind === "all") === wanted;
  const failures: Failure[] = [];
  for (const part of condition.conditions) {
    if (needsEvery && part !== condition.conditions.at(-1) && (yield* holds(part, found)) === wanted) continue;
    failures.push(...(yield* failuresOf(part, wanted, found)));
    if (needsEvery) break;
  }
  return failures;
}

function describeValues([first, ...others]: readonly Values[]): string {
  if (!first) return "missing";
  const { texts, more } = first.excerpts(MAX_QUOTED_VALUES);
  return [...texts, ...(more || others.length > 0 ? ["…"] : [])].join(", ");
}

function describeFailure({ comparison, wanted }: Failure, found: ValuesByPath): string {
  const { path, operator, operand, test } = comparison;
  const subject = path.length === 0 ? "the data" : quotePath(path);
  const demand = operator === "$exists" ? "exist" : `${DEMANDS[operator]} ${operand}`;
  const to = wanted === test.negated ? "not to" : "to";
  return `${subject} is ${describeValues(found.get(path) ?? [])}, and the filter needs it ${to} ${demand}`;
}

/** Advice for the commonest mistake: a path that starts at the envelope, such as `data.total`. */
function adviceFor(failures: Failure[], found: ValuesByPath): string {
  for (const { comparison } of failures) {
    const inner = withoutDataPrefix(comparison.path);
    if (!inner || found.has(comparison.path)) continue;
    return ` Paths start inside the event's data, so the filter may mean ${quotePath(inner)}.`;
  }
  return "";
}

function describeFailures(failures: Failure[], found: ValuesByPath): string {
  const quoted = failures.slice(0, MAX_QUOTED_FAILURES);
  const clauses = quoted.map((failure) => describeFailure(failure, found));
  if (failures.length > quoted.length) clauses.push(`and ${failures.length - quoted.length} more`);
  const opening = failures.length === 1 ? "The filter does not match" : "None of the filter's alternatives matches";
  return `${opening}: ${clauses.join("; ")}.${adviceFor(quoted, found)}`;
}

/** Gives a sentence for each filter that `data`, which must be valid JSON, does not match. */
export function* explainFilters(data: Buffer, filters: readonly Filter[]): Steps<Map<Filter, string>> {
  const explanations = new Map<Filter, string>();
  yield* new FilterSet(filters).walk(data, new Set(filters), function* (some, found) {
    for (const filter of some) {
      if (yield* holds(filter.condition, found)) continue;
      explanations.set(filter, describeFailures(yield* failuresOf(filter.condition, true, found), found));
      if (spend(16 * ITEM_COST)) yield;
    }
  });
  return explanations;
}
