import type { Predicate } from "./filter-operators.js";
import { findValues, type ValuesByPath } from "./filter-values.js";
import type { Path } from "./json/path.js";
import { PathNode } from "./json/path-tree.js";
import { ITEM_COST, type Steps, spend } from "./steps.js";

// Evaluates compiled filters against an event's data. filter.ts compiles them.

export interface Comparison {
  kind: "compare";
  path: Path;
  test: Predicate;
  cost: number;
  /** The operator's name and the start of its operand, for explaining why an event does not match. */
  operator: string;
  operand: string;
}

export type Condition =
  Comparison | { kind: "all" | "any"; conditions: Condition[] } | { kind: "not"; condition: Condition };

/** A compiled filter. It refers to no endpoint or event, so endpoints with the same filter text can share one. */
export interface Filter {
  condition: Condition;
  /** The path of each comparison. */
  paths: Path[];
  /** The length of the filter's text in bytes, as an estimate of the memory that it takes. */
  size: number;
}

/**
 * The fast path of `holds`: it uses only summaries that an earlier filter has cached (see `Values`), and so needs no
 * generator, which would cost far more than the comparison. Returns undefined if a summary is missing or a path leads
 * to several positions. The caller then falls back to `holds`.
 */
function holdsCached(condition: Condition, found: ValuesByPath): boolean | undefined {
  if (condition.kind === "not") {
    const inner = holdsCached(condition.condition, found);
    return inner === undefined ? undefined : !inner;
  }
  if (condition.kind === "compare") {
    const { test } = condition;
    const reached = found.get(condition.path);
    spend(condition.cost);
    if (!reached?.[0]) return test.negated;
    if (!test.isMetBy) return !test.negated;
    const met = reached.length === 1 ? test.isMetByCached?.(reached[0]) : undefined;
    return met === undefined ? undefined : met !== test.negated;
  }
  const decisive = condition.kind === "any";
  for (const each of condition.conditions) {
    const verdict = holdsCached(each, found);
    if (verdict === undefined || verdict === decisive) return verdict;
  }
  return !decisive;
}

/** Whether the data meets the condition. */
export function* holds(condition: Condition, found: ValuesByPath): Steps<boolean> {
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

type Visit = (filters: Iterable<Filter>, found: ValuesByPath) => Steps<void>;

/** Bounds the memory of one walk over an event for several filters, to some tens of megabytes. */
const MAX_WALK_REFERENCES = 1_000_000;

/**
 * Filters that are matched together, in one walk over an event's data. If that walk would take too much memory, the set
 * is split in half and each half gets a walk of its own.
 */
export class FilterSet {
  readonly #filters: readonly Filter[];
  readonly #maxReferences: number;
  #tree: PathNode | undefined;

  constructor(filters: readonly Filter[], maxReferences = MAX_WALK_REFERENCES) {
    this.#filters = filters;
    this.#maxReferences = maxReferences;
  }

  /**
   * Returns the filters of `wanted` that match `data`, and never throws. `wanted` must be a subset of this set, and
   * `data` valid JSON.
   */
  *matching(data: Buffer, wanted: Iterable<Filter>): Steps<Set<Filter>> {
    const matching = new Set<Filter>();
    yield* this.walk(data, wanted, function* (filters, found) {
      for (const filter of filters) {
        if (holdsCached(filter.condition, found) ?? (yield* holds(filter.condition, found))) matching.add(filter);
        if (spend(0)) yield;
      }
    });
    return matching;
  }

  /**
   * Finds the values at the paths of the `wanted` filters, and passes both to `visit`. If the set has to be split,
   * `visit` is called once for each part.
   */
  *walk(data: Buffer, wanted: Iterable<Filter>, visit: Visit): Steps<void> {
    this.#tree ??= new PathNode([...new Set(this.#filters)].flatMap((filter) => filter.paths));
    // A single filter cannot be split, so it gets no memory budget. `limits.filter_conditions` bounds its walk.
    const found = yield* findValues(data, this.#tree, this.#filters.length > 1 ? this.#maxReferences : Infinity);
    if (found) return yield* visit(wanted, found);
    this.#tree = undefined;
    const filters = [...new Set(wanted)];
    const middle = Math.ceil(filters.length / 2);
    for (const half of [filters.slice(0, middle), filters.slice(middle)]) {
      yield* new FilterSet(half, this.#maxReferences).walk(data, half, visit);
    }
  }
}
