import type { Test } from "./filter-operators.js";
import { type Found, findValues } from "./filter-values.js";
import type { Path } from "./json/path.js";
import { PathNode } from "./json/path-tree.js";
import { ITEM_COST, type Steps, spend } from "./steps.js";

export type Condition =
  | { kind: "compare"; path: Path; test: Test; cost: number }
  | { kind: "all" | "any"; conditions: Condition[] }
  | { kind: "not"; condition: Condition };

/** A compiled filter. It holds nothing of an endpoint or an event, so endpoints with the same text can share one. */
export interface Filter {
  condition: Condition;
  /** The path of each comparison. */
  paths: Path[];
  /** The length of its text in bytes, which its memory is roughly in proportion to. */
  size: number;
}

function* holds(condition: Condition, found: Found): Steps<boolean> {
  if (condition.kind === "not") return !(yield* holds(condition.condition, found));
  if (condition.kind === "compare") {
    const { isMetBy, negated } = condition.test;
    if (spend(ITEM_COST)) yield;
    for (const values of found.get(condition.path) ?? []) {
      if (spend(condition.cost)) yield;
      if (!isMetBy || (yield* isMetBy(values))) return !negated;
    }
    return negated;
  }
  const decisive = condition.kind === "any";
  for (const each of condition.conditions) if ((yield* holds(each, found)) === decisive) return decisive;
  return !decisive;
}

/** Filters that are matched together, in one walk over an event's data. */
export class FilterSet {
  readonly #filters: readonly Filter[];
  #tree: PathNode | undefined;

  constructor(filters: readonly Filter[]) {
    this.#filters = filters;
  }

  /** Which of `wanted`, all of them in this set, match one validated JSON value. It never throws. */
  *matching(data: Buffer, wanted: Iterable<Filter>): Steps<Set<Filter>> {
    this.#tree ??= new PathNode([...new Set(this.#filters)].flatMap((filter) => filter.paths));
    const found = yield* findValues(data, this.#tree);
    const matching = new Set<Filter>();
    for (const filter of wanted) if (yield* holds(filter.condition, found)) matching.add(filter);
    return matching;
  }
}
