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

/**
 * `holds` without its generators, which cost far more than a comparison does. Undefined where it needs a summary that
 * no earlier filter has made, or where a path leads to several positions.
 */
function holdsAtOnce(condition: Condition, found: Found): boolean | undefined {
  if (condition.kind === "not") {
    const inner = holdsAtOnce(condition.condition, found);
    return inner === undefined ? undefined : !inner;
  }
  if (condition.kind === "compare") {
    const { test } = condition;
    const reached = found.get(condition.path);
    spend(condition.cost);
    if (!reached?.[0]) return test.negated;
    if (!test.isMetBy) return !test.negated;
    const met = reached.length === 1 ? test.isMetAtOnce?.(reached[0]) : undefined;
    return met === undefined ? undefined : met !== test.negated;
  }
  const decisive = condition.kind === "any";
  for (const each of condition.conditions) {
    const verdict = holdsAtOnce(each, found);
    if (verdict === undefined || verdict === decisive) return verdict;
  }
  return !decisive;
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

/** The references that a walk for several filters may hold: some tens of megabytes. */
const ROOM = 1_000_000;

/** Filters that are matched together, in one walk over an event's data, or in several where one has no room. */
export class FilterSet {
  readonly #filters: readonly Filter[];
  readonly #room: number;
  #tree: PathNode | undefined;

  constructor(filters: readonly Filter[], room = ROOM) {
    this.#filters = filters;
    this.#room = room;
  }

  /** Which of `wanted`, all of them in this set, match one validated JSON value. It never throws. */
  *matching(data: Buffer, wanted: Iterable<Filter>): Steps<Set<Filter>> {
    this.#tree ??= new PathNode([...new Set(this.#filters)].flatMap((filter) => filter.paths));
    // The limit on conditions bounds the walk for one filter.
    const found = yield* findValues(data, this.#tree, this.#filters.length > 1 ? this.#room : Infinity);
    if (!found) return yield* this.#matchingInHalves(data, [...new Set(wanted)]);
    const matching = new Set<Filter>();
    for (const filter of wanted) {
      if (holdsAtOnce(filter.condition, found) ?? (yield* holds(filter.condition, found))) matching.add(filter);
      if (spend(0)) yield;
    }
    return matching;
  }

  *#matchingInHalves(data: Buffer, filters: Filter[]): Steps<Set<Filter>> {
    this.#tree = undefined;
    const middle = Math.ceil(filters.length / 2);
    const matching = new Set<Filter>();
    for (const half of [filters.slice(0, middle), filters.slice(middle)]) {
      for (const filter of yield* new FilterSet(half, this.#room).matching(data, half)) matching.add(filter);
    }
    return matching;
  }
}
