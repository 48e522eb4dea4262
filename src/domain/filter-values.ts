import { type HashedTexts, hashTexts } from "./filter-list.js";
import { canonicalInSteps, canonicalScalar } from "./json/canonical.js";
import { END, elementAt, firstItem, nextItem } from "./json/items.js";
import { compareDecimals, compareTexts, type Decimal, parseDecimal } from "./json/number.js";
import type { Path } from "./json/path.js";
import { membersOnPaths, type PathNode, Position } from "./json/path-tree.js";
import { depthOf, excerptOf, isContainer, kindOf, type Span, spanOf, stringOf, textOf } from "./json/read.js";
import { sortTexts } from "./sort-texts.js";
import { ITEM_COST, type Steps, spend } from "./steps.js";

// Collects the values that filters' paths lead to in an event's data, and summarizes them for the operators.

export interface Range<T> {
  least: T;
  greatest: T;
}

/** A set of canonical texts (see json/canonical.ts), with their hashes computed on demand. */
export class TextSet {
  readonly set = new Set<string>();
  #hashed: HashedTexts | undefined;

  get cachedHashed(): HashedTexts | undefined {
    return this.#hashed;
  }

  /** The texts with their hashes, for look-ups in a `PackedTextSet`. */
  *hashed(): Steps<HashedTexts> {
    this.#hashed ??= yield* hashTexts(this.set);
    return this.#hashed;
  }
}

/**
 * The values at one position in an event's data, such as every `items.sku`. Operators read summaries of them: the set
 * of scalars, the range of numbers, the sorted strings. Each summary is computed on first use and cached, so later
 * comparisons do not read the values again.
 */
export class Values {
  readonly #data: Buffer;
  /**
   * Start and end offsets, in pairs. Plain numbers rather than Spans, since an event can hold half a million values.
   */
  readonly #bounds: number[] = [];
  #scalars: TextSet | undefined;
  #containers: { depth: number; texts: TextSet } | undefined;
  #numbers: Range<Decimal> | null | undefined;
  #strings: Range<string> | null | undefined;
  #sortedStrings: string[] | undefined;

  constructor(data: Buffer) {
    this.#data = data;
  }

  add({ start, end }: Span): void {
    this.#bounds.push(start, end);
  }

  /** The `cached…` getters return a summary only if it has been computed, for callers that cannot yield. */
  get cachedScalars(): TextSet | undefined {
    return this.#scalars;
  }

  get cachedNumbers(): Range<Decimal> | null | undefined {
    return this.#numbers;
  }

  get cachedStrings(): Range<string> | null | undefined {
    return this.#strings;
  }

  get cachedSortedStrings(): string[] | undefined {
    return this.#sortedStrings;
  }

  #spanAt(at: number): Span {
    return { start: this.#bounds[at] as number, end: this.#bounds[at + 1] as number };
  }

  /** The first values, for quoting in a message, and whether there are others. An array stands for its elements. */
  excerpts(max: number): { texts: string[]; more: boolean } {
    const texts: string[] = [];
    let quotedUpTo = 0;
    for (let at = 0; at < Math.min(this.#bounds.length, 2 * max); at += 2) {
      const span = this.#spanAt(at);
      if (span.start < quotedUpTo) continue;
      texts.push(excerptOf(this.#data, span));
      quotedUpTo = span.end;
    }
    return { texts, more: (this.#bounds.at(-1) ?? 0) > quotedUpTo };
  }

  *#each(visit: (span: Span) => void): Steps<void> {
    for (let at = 0; at < this.#bounds.length; at += 2) {
      const span = this.#spanAt(at);
      if (isContainer(this.#data, span)) {
        if (spend(1)) yield;
        continue;
      }
      visit(span);
      if (spend(2 * ITEM_COST + span.end - span.start)) yield;
    }
  }

  *scalars(): Steps<TextSet> {
    if (this.#scalars) return this.#scalars;
    const texts = new TextSet();
    yield* this.#each((span) => texts.set.add(canonicalScalar(this.#data, span)));
    this.#scalars = texts;
    return texts;
  }

  /** The arrays and objects of depth `depth` or less. Deeper ones are included if an earlier call asked for them. */
  *containers(depth: number): Steps<TextSet> {
    if (this.#containers && this.#containers.depth >= depth) return this.#containers.texts;
    const done = this.#containers?.depth ?? 0;
    const texts = new TextSet();
    for (const text of this.#containers?.texts.set ?? []) {
      texts.set.add(text);
      if (spend(ITEM_COST)) yield;
    }
    for (let at = 0; at < this.#bounds.length; at += 2) {
      const span = this.#spanAt(at);
      const own = depthOf(this.#data, span);
      if (spend(ITEM_COST + span.end - span.start)) yield;
      if (own > done && own <= depth) texts.set.add(yield* canonicalInSteps(this.#data, span));
    }
    this.#containers = { depth, texts };
    return texts;
  }

  /** The least and greatest number, or null if no value is a number. */
  *numbers(): Steps<Range<Decimal> | null> {
    if (this.#numbers === undefined) {
      this.#numbers = yield* this.#range("number", (span) => parseDecimal(textOf(this.#data, span)), compareDecimals);
    }
    return this.#numbers;
  }

  /** The least and greatest string, or null if no value is a string. */
  *strings(): Steps<Range<string> | null> {
    if (this.#strings === undefined) {
      this.#strings = yield* this.#range("string", (span) => stringOf(this.#data, span), compareTexts);
    }
    return this.#strings;
  }

  *#range<T>(kind: string, read: (span: Span) => T, compare: (a: T, b: T) => number): Steps<Range<T> | null> {
    let range: Range<T> | null = null;
    yield* this.#each((span) => {
      if (kindOf(this.#data, span) !== kind) return;
      const value = read(span);
      if (!range) range = { least: value, greatest: value };
      else if (compare(value, range.least) < 0) range.least = value;
      else if (compare(value, range.greatest) > 0) range.greatest = value;
    });
    return range;
  }

  *sortedStrings(): Steps<string[]> {
    if (this.#sortedStrings) return this.#sortedStrings;
    const strings: string[] = [];
    yield* this.#each((span) => {
      if (kindOf(this.#data, span) === "string") strings.push(stringOf(this.#data, span));
    });
    this.#sortedStrings = yield* sortTexts(strings);
    return this.#sortedStrings;
  }
}

/** The values for each path that exists in the data. An array counts both as itself and as each of its elements. */
export type ValuesByPath = ReadonlyMap<Path, readonly Values[]>;

/**
 * Finds the values for all of a tree's paths in one walk over valid JSON. Returns null if the walk would have to keep
 * more than `maxReferences` references in memory.
 */
export function* findValues(data: Buffer, tree: PathNode, maxReferences: number): Steps<ValuesByPath | null> {
  const budget = { left: maxReferences };
  const byPosition = new Map<Position, Values>();

  function addValue(span: Span, position: Position): Values | undefined {
    if (position.ends.length === 0) return undefined;
    let values = byPosition.get(position);
    if (!values) {
      values = new Values(data);
      byPosition.set(position, values);
    }
    values.add(span);
    return values;
  }

  /** Walks an array or object. If a path ends at this array, its elements are added to `values`. */
  function* enter(span: Span, position: Position, values: Values | undefined): Steps<void> {
    if (kindOf(data, span) === "object") {
      if (!position.hasChildren) return;
      for (const [next, { span: value }] of yield* membersOnPaths(data, span, position)) {
        if (budget.left < 0) return;
        const inner = addValue(value, next);
        if (isContainer(data, value)) yield* enter(value, next, inner);
      }
      return;
    }
    for (let at = firstItem(data, span.start), index = 0; at !== END && budget.left >= 0; index++) {
      const item = elementAt(data, at);
      if (spend(ITEM_COST + item.end - at)) yield;
      at = nextItem(data, item.end);
      values?.add(item);
      const next = position.element(index, kindOf(data, item) === "object");
      if (!next) continue;
      const inner = addValue(item, next);
      if (isContainer(data, item)) yield* enter(item, next, inner);
    }
  }

  const whole = spanOf(data);
  const root = new Position([tree], budget);
  const atRoot = addValue(whole, root);
  if (isContainer(data, whole)) yield* enter(whole, root, atRoot);
  if (budget.left < 0) return null;

  const byNode = new Map<PathNode, Values[]>();
  const found = new Map<Path, Values[]>();
  for (const [position, values] of byPosition) {
    for (const node of position.ends) {
      const known = byNode.get(node);
      if (known) known.push(values);
      else {
        const list = [values];
        byNode.set(node, list);
        for (const path of node.branches.ends) found.set(path, list);
      }
      if (spend(ITEM_COST * (known ? 1 : node.branches.ends.length))) yield;
    }
  }
  return found;
}
