import { PackedTextSet } from "./filter-list.js";
import type { Range, TextSet, Values } from "./filter-values.js";
import { canonicalInSteps, canonicalScalar } from "./json/canonical.js";
import { END, elementAt, firstItem, nextItem } from "./json/items.js";
import { compareDecimals, compareTexts, parseDecimal } from "./json/number.js";
import { depthOf, isContainer, kindOf, type Span, stringOf, textOf } from "./json/read.js";
import { invalid } from "./problem.js";
import { lowerBound } from "./sort-texts.js";
import { ITEM_COST, type Steps, spend } from "./steps.js";

// The comparison operators of the filter language, such as `$eq` and `$gt`. Each compiles its operand to a Predicate.

export interface Predicate {
  /** Whether any of the values at a path meets the predicate. Null if the path only has to exist, as for `$exists`. */
  isMetBy: ((values: Values) => Steps<boolean>) | null;
  /** The same answer from cached summaries alone. Undefined if that would take more than a few look-ups. */
  isMetByCached?(values: Values): boolean | undefined;
  /** If true, the comparison holds when no value meets the predicate, as with `$ne`. */
  negated: boolean;
}

/** Validates an operand and builds its predicate. `where` is the operand's path in the request, for error messages. */
type Operator = (bytes: Buffer, operand: Span, where: string) => Predicate | Steps<Predicate>;

/** A list of up to this many values stays an array. A longer one becomes a `PackedTextSet`. */
const MAX_SHORT_LIST_ITEMS = 16;
/** Looking a list's value up among an event's values costs about this many times as much as the reverse. */
const LOOK_UP_RATIO = 16;

type List = readonly string[] | PackedTextSet;

function* toList(texts: Set<string>): Steps<List> {
  return texts.size <= MAX_SHORT_LIST_ITEMS ? [...texts] : yield* PackedTextSet.of([...texts]);
}

/**
 * Whether the filter's list and the event's values have a text in common. It iterates over the cheaper side, so that
 * neither a long list nor a long array is read in full for each condition.
 */
function* overlap(list: List, found: TextSet): Steps<boolean> {
  if (!(list instanceof PackedTextSet)) return list.some((text) => found.set.has(text));
  if (list.size * LOOK_UP_RATIO >= found.set.size) {
    const hashed = yield* found.hashed();
    if (spend(2 * found.set.size)) yield;
    return list.hasAny(hashed);
  }
  for (let number = 0; number < list.size; number++) {
    if (found.set.has(list.textAt(number))) return true;
    if (spend(ITEM_COST / 2)) yield;
  }
  return false;
}

function overlapCached(list: List, found: TextSet): boolean | undefined {
  if (list instanceof PackedTextSet)
    return found.cachedHashed && found.set.size <= MAX_SHORT_LIST_ITEMS ? list.hasAny(found.cachedHashed) : undefined;
  for (const text of list) if (found.set.has(text)) return true;
  return false;
}

/** Separate from `oneOf` so that the predicate's closures do not keep the filter's whole text in memory. */
function membership(scalars: List | null, containers: List | null, depth: number, negated: boolean): Predicate {
  return {
    negated,
    isMetByCached: ({ cachedScalars }) =>
      scalars && !containers && cachedScalars ? overlapCached(scalars, cachedScalars) : undefined,
    *isMetBy(values) {
      if (scalars && (yield* overlap(scalars, yield* values.scalars()))) return true;
      return containers !== null && (yield* overlap(containers, yield* values.containers(depth)));
    },
  };
}

function* oneOf(bytes: Buffer, operands: Iterable<Span>, negated = false): Steps<Predicate> {
  const scalars = new Set<string>();
  const containers = new Set<string>();
  let depth = 0;
  for (const operand of operands) {
    if (isContainer(bytes, operand)) {
      depth = Math.max(depth, depthOf(bytes, operand));
      containers.add(yield* canonicalInSteps(bytes, operand));
    } else scalars.add(canonicalScalar(bytes, operand));
    if (spend(3 * ITEM_COST + operand.end - operand.start)) yield;
  }
  const scalarList = scalars.size > 0 ? yield* toList(scalars) : null;
  return membership(scalarList, containers.size > 0 ? yield* toList(containers) : null, depth, negated);
}

function* elementsOf(bytes: Buffer, array: Span): Iterable<Span> {
  for (let at = firstItem(bytes, array.start); at !== END; ) {
    const element = elementAt(bytes, at);
    yield element;
    at = nextItem(bytes, element.end);
  }
}

/**
 * Builds `$gt`, `$gte`, `$lt` or `$lte`. Only one end of the values' range needs comparing: some value is above the
 * operand exactly when the greatest is, and below it exactly when the least is.
 */
function ordering(side: keyof Range<unknown>, holds: (order: number) => boolean): Operator {
  function against<T>(
    bound: T,
    compare: (a: T, b: T) => number,
    rangeOf: (values: Values) => Steps<Range<T> | null>,
    cachedRangeOf: (values: Values) => Range<T> | null | undefined,
  ): Predicate {
    const meets = (range: Range<T> | null): boolean => range !== null && holds(compare(range[side], bound));
    return {
      negated: false,
      isMetByCached(values) {
        const range = cachedRangeOf(values);
        return range === undefined ? undefined : meets(range);
      },
      *isMetBy(values) {
        return meets(yield* rangeOf(values));
      },
    };
  }
  return (bytes, operand, where) => {
    const kind = kindOf(bytes, operand);
    if (kind !== "number" && kind !== "string") throw invalid(where, "must be a number or a string.");
    return kind === "number"
      ? against(
          parseDecimal(textOf(bytes, operand)),
          compareDecimals,
          (values) => values.numbers(),
          (values) => values.cachedNumbers,
        )
      : against(
          stringOf(bytes, operand),
          compareTexts,
          (values) => values.strings(),
          (values) => values.cachedStrings,
        );
  };
}

/** Strings with a given prefix sort together, directly at or after the prefix, so one binary search is enough. */
function anyStartsWith(sorted: string[], prefix: string): boolean {
  return sorted[lowerBound(sorted, prefix)]?.startsWith(prefix) ?? false;
}

function startingWith(prefix: string): Predicate {
  return {
    negated: false,
    isMetByCached: ({ cachedSortedStrings }) => cachedSortedStrings && anyStartsWith(cachedSortedStrings, prefix),
    *isMetBy(values) {
      return anyStartsWith(yield* values.sortedStrings(), prefix);
    },
  };
}

export const equals: Operator = (bytes, operand) => oneOf(bytes, [operand]);

export const OPERATORS: ReadonlyMap<string, Operator> = new Map(
  Object.entries<Operator>({
    $eq: equals,
    $ne: (bytes, operand) => oneOf(bytes, [operand], true),
    $gt: ordering("greatest", (order) => order > 0),
    $gte: ordering("greatest", (order) => order >= 0),
    $lt: ordering("least", (order) => order < 0),
    $lte: ordering("least", (order) => order <= 0),
    $in(bytes, operand, where) {
      if (kindOf(bytes, operand) !== "array") throw invalid(where, "must be an array of values.");
      return oneOf(bytes, elementsOf(bytes, operand));
    },
    $exists(bytes, operand, where) {
      if (kindOf(bytes, operand) !== "boolean") throw invalid(where, "must be true or false.");
      return { isMetBy: null, negated: textOf(bytes, operand) === "false" };
    },
    $prefix(bytes, operand, where) {
      if (kindOf(bytes, operand) !== "string") throw invalid(where, "must be a string.");
      return startingWith(stringOf(bytes, operand));
    },
  }),
);
