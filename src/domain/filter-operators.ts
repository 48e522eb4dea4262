import { LongList } from "./filter-list.js";
import type { Range, Texts, Values } from "./filter-values.js";
import { canonicalInSteps, canonicalScalar } from "./json/canonical.js";
import { END, elementAt, firstItem, nextItem } from "./json/items.js";
import { compareDecimals, compareTexts, parseDecimal } from "./json/number.js";
import { depthOf, isContainer, kindOf, type Span, stringOf, textOf } from "./json/read.js";
import { invalid } from "./problem.js";
import { lowerBound } from "./sort-texts.js";
import { ITEM_COST, type Steps, spend } from "./steps.js";

export interface Test {
  /** Whether any of the values meets it. Null where any value at all does. */
  isMetBy: ((values: Values) => Steps<boolean>) | null;
  /** The same answer at once, or undefined where it would take more than a few look-ups. */
  isMetAtOnce?(values: Values): boolean | undefined;
  /** The comparison holds when no value meets the test, as with `$ne`. */
  negated: boolean;
}

/** Checks an operand, and builds its test. `where` is the operand's place in the request. */
type Operator = (bytes: Buffer, operand: Span, where: string) => Test | Steps<Test>;

const MAX_SHORT_LIST = 16;
/** How many of an event's values can be looked up in a long list for the cost of one look-up the other way. */
const LOOK_UP_RATIO = 16;

type List = readonly string[] | LongList;

function* toList(texts: Set<string>): Steps<List> {
  return texts.size <= MAX_SHORT_LIST ? [...texts] : yield* LongList.of([...texts]);
}

/** Goes through whichever side is cheaper, so that neither a long list nor a long array is read for each condition. */
function* overlap(list: List, found: Texts): Steps<boolean> {
  if (!(list instanceof LongList)) return list.some((text) => found.set.has(text));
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

function overlapAtOnce(list: List, found: Texts): boolean | undefined {
  if (list instanceof LongList)
    return found.knownHashed && found.set.size <= MAX_SHORT_LIST ? list.hasAny(found.knownHashed) : undefined;
  for (const text of list) if (found.set.has(text)) return true;
  return false;
}

/** The test is built apart from the operands, so that it does not keep the filter's text in memory. */
function membership(scalars: List | null, containers: List | null, depth: number, negated: boolean): Test {
  return {
    negated,
    isMetAtOnce: ({ knownScalars }) =>
      scalars && !containers && knownScalars ? overlapAtOnce(scalars, knownScalars) : undefined,
    *isMetBy(values) {
      if (scalars && (yield* overlap(scalars, yield* values.scalars()))) return true;
      return containers !== null && (yield* overlap(containers, yield* values.containers(depth)));
    },
  };
}

function* oneOf(bytes: Buffer, operands: Iterable<Span>, negated = false): Steps<Test> {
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

/** Some value is above a bound exactly when the greatest is, and below it exactly when the least is. */
function ordering(side: keyof Range<unknown>, holds: (order: number) => boolean): Operator {
  function against<T>(
    bound: T,
    compare: (a: T, b: T) => number,
    rangeOf: (values: Values) => Steps<Range<T> | null>,
    knownRangeOf: (values: Values) => Range<T> | null | undefined,
  ): Test {
    const meets = (range: Range<T> | null): boolean => range !== null && holds(compare(range[side], bound));
    return {
      negated: false,
      isMetAtOnce(values) {
        const range = knownRangeOf(values);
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
          (values) => values.knownNumbers,
        )
      : against(
          stringOf(bytes, operand),
          compareTexts,
          (values) => values.strings(),
          (values) => values.knownStrings,
        );
  };
}

/** If any string starts with the prefix, the first that does not sort before it does. */
function anyStartsWith(sorted: string[], prefix: string): boolean {
  return sorted[lowerBound(sorted, prefix)]?.startsWith(prefix) ?? false;
}

function startingWith(prefix: string): Test {
  return {
    negated: false,
    isMetAtOnce: ({ knownSortedStrings }) => knownSortedStrings && anyStartsWith(knownSortedStrings, prefix),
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
