import { type Hashed, hashAll } from "./filter-list.js";
import { canonicalInSteps, canonicalScalar } from "./json/canonical.js";
import { END, elementAt, firstItem, nextItem } from "./json/items.js";
import { compareDecimals, compareTexts, type Decimal, parseDecimal } from "./json/number.js";
import type { Path } from "./json/path.js";
import { membersOnPaths, type PathNode, Position } from "./json/path-tree.js";
import { depthOf, isContainer, kindOf, type Span, spanOf, stringOf, textOf } from "./json/read.js";
import { sortTexts } from "./sort-texts.js";
import { ITEM_COST, type Steps, spend } from "./steps.js";

export interface Range<T> {
  least: T;
  greatest: T;
}

/** Distinct canonical texts. */
export class Texts {
  readonly set = new Set<string>();
  #hashed: Hashed | undefined;

  get knownHashed(): Hashed | undefined {
    return this.#hashed;
  }

  /** For looking them up in a `LongList`. */
  *hashed(): Steps<Hashed> {
    this.#hashed ??= yield* hashAll(this.set);
    return this.#hashed;
  }
}

/**
 * The values at one position in an event's data. Each summary of them is made once, when a comparison first asks for
 * it. After that a comparison costs the same however many values there are.
 */
export class Values {
  readonly #data: Buffer;
  /** The start and the end of each value in turn. Numbers, since an event can hold half a million values. */
  readonly #bounds: number[] = [];
  #scalars: Texts | undefined;
  #containers: { depth: number; texts: Texts } | undefined;
  #numbers: Range<Decimal> | null | undefined;
  #strings: Range<string> | null | undefined;
  #sortedStrings: string[] | undefined;

  constructor(data: Buffer) {
    this.#data = data;
  }

  add({ start, end }: Span): void {
    this.#bounds.push(start, end);
  }

  /** The summaries that have been made so far, for a comparison that cannot pause. */
  get knownScalars(): Texts | undefined {
    return this.#scalars;
  }

  get knownNumbers(): Range<Decimal> | null | undefined {
    return this.#numbers;
  }

  get knownStrings(): Range<string> | null | undefined {
    return this.#strings;
  }

  get knownSortedStrings(): string[] | undefined {
    return this.#sortedStrings;
  }

  #spanAt(at: number): Span {
    return { start: this.#bounds[at] as number, end: this.#bounds[at + 1] as number };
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

  *scalars(): Steps<Texts> {
    if (this.#scalars) return this.#scalars;
    const texts = new Texts();
    yield* this.#each((span) => texts.set.add(canonicalScalar(this.#data, span)));
    this.#scalars = texts;
    return texts;
  }

  /** The arrays and objects that are nested no deeper than `depth`, and perhaps others. */
  *containers(depth: number): Steps<Texts> {
    if (this.#containers && this.#containers.depth >= depth) return this.#containers.texts;
    const done = this.#containers?.depth ?? 0;
    const texts = new Texts();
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

  /** Null where there is no number. */
  *numbers(): Steps<Range<Decimal> | null> {
    if (this.#numbers === undefined) {
      this.#numbers = yield* this.#range("number", (span) => parseDecimal(textOf(this.#data, span)), compareDecimals);
    }
    return this.#numbers;
  }

  /** Null where there is no string. */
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

/** The values at the end of each path that is there. An array counts as itself and as each of its elements. */
export type Found = ReadonlyMap<Path, readonly Values[]>;

/** One walk over validated JSON, for all the paths of a tree. Null if it would hold more references than `most`. */
export function* findValues(data: Buffer, tree: PathNode, most: number): Steps<Found | null> {
  const room = { left: most };
  const byPosition = new Map<Position, Values>();

  function note(span: Span, position: Position): Values | undefined {
    if (position.ends.length === 0) return undefined;
    let values = byPosition.get(position);
    if (!values) {
      values = new Values(data);
      byPosition.set(position, values);
    }
    values.add(span);
    return values;
  }

  /** Looks inside an array or object. `values` is where an array's elements belong, if a path ends at it. */
  function* enter(span: Span, position: Position, values: Values | undefined): Steps<void> {
    if (kindOf(data, span) === "object") {
      if (!position.leadsOn) return;
      for (const [next, { span: value }] of yield* membersOnPaths(data, span, position)) {
        if (room.left < 0) return;
        const inner = note(value, next);
        if (isContainer(data, value)) yield* enter(value, next, inner);
      }
      return;
    }
    for (let at = firstItem(data, span.start), index = 0; at !== END && room.left >= 0; index++) {
      const item = elementAt(data, at);
      if (spend(ITEM_COST + item.end - at)) yield;
      at = nextItem(data, item.end);
      values?.add(item);
      const next = position.element(index, kindOf(data, item) === "object");
      if (!next) continue;
      const inner = note(item, next);
      if (isContainer(data, item)) yield* enter(item, next, inner);
    }
  }

  const whole = spanOf(data);
  const root = new Position([tree], room);
  const atRoot = note(whole, root);
  if (isContainer(data, whole)) yield* enter(whole, root, atRoot);
  if (room.left < 0) return null;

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
