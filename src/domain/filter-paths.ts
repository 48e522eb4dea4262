import { editDistance } from "./edit-distance.js";
import { END, elementAt, firstItem, memberAt, nextItem } from "./json/items.js";
import { formatPath, isIndex, type Path } from "./json/path.js";
import { kindOf, type Span, spanOf } from "./json/read.js";
import { ITEM_COST, type Steps, spend } from "./steps.js";

// Suggests what a filter's path may have been meant to be, from the paths that sample events have.

const MAX_QUOTED_PATH_LENGTH = 200;
/** Bounds on the search for paths. They can only cost a suggestion. */
const MAX_KNOWN_PATHS = 1000;
const MAX_VISITED_VALUES = 5000;
const MAX_DEPTH = 8;
const MAX_ELEMENTS_OF_ARRAY = 5;
const MAX_COMPARED_LENGTH = 64;

/** A path as a filter would write it, shortened if it is very long. */
export function quotePath(path: Path): string {
  const text = formatPath(path.map((step) => step.slice(0, MAX_QUOTED_PATH_LENGTH + 1)));
  return text.length > MAX_QUOTED_PATH_LENGTH ? `${text.slice(0, MAX_QUOTED_PATH_LENGTH)}…` : text;
}

/** `total` for `data.total`. Null if the path does not start with `data.`. */
export function withoutDataPrefix(path: Path): Path | null {
  return path[0] === "data" && path.length > 1 ? path.slice(1) : null;
}

/** The distinct paths in some JSON documents, without indexes: `items.sku`, and not `items.0.sku`. */
export function* pathsIn(samples: readonly Buffer[]): Steps<Path[]> {
  const known = new Map<string, Path>();
  let visited = 0;

  function* visit(data: Buffer, span: Span, path: Path, depth: number): Steps<void> {
    const kind = kindOf(data, span);
    if ((kind !== "object" && kind !== "array") || depth === MAX_DEPTH) return;
    const maxItems = kind === "array" ? MAX_ELEMENTS_OF_ARRAY : Infinity;
    for (let at = firstItem(data, span.start), index = 0; at !== END && index < maxItems; index++) {
      if (++visited > MAX_VISITED_VALUES || known.size === MAX_KNOWN_PATHS) return;
      const item = kind === "object" ? memberAt(data, at) : { name: null, span: elementAt(data, at) };
      if (spend(4 * ITEM_COST + item.span.end - at)) yield;
      at = nextItem(data, item.span.end);
      // No filter can name a member whose name is empty.
      if (item.name === "" || (item.name?.length ?? 0) > MAX_COMPARED_LENGTH) continue;
      const inner = item.name === null ? path : [...path, item.name];
      if (item.name !== null) known.set(formatPath(inner), inner);
      yield* visit(data, item.span, inner, depth + 1);
    }
  }

  for (const data of samples) yield* visit(data, spanOf(data), [], 0);
  return [...known.values()];
}

/** Drops indexes, and what tells `orderId` from `order_id`. */
function spelling(path: Path): string {
  const names = path.filter((step) => !isIndex(step));
  return names.join(".").toLowerCase().replace(/[_-]/g, "");
}

function* nearestSpelling(path: Path, known: readonly Path[]): Steps<Path | null> {
  const wanted = spelling(path);
  if (wanted.length > MAX_COMPARED_LENGTH) return null;
  // Two swapped letters are a distance of 2. In a very short name, that is another word.
  let allowed = wanted.length < 3 ? 0 : wanted.length < 5 ? 1 : 2;
  let nearest: Path | null = null;
  for (const candidate of known) {
    const text = spelling(candidate);
    const comparable = Math.abs(text.length - wanted.length) <= allowed;
    if (spend(2 * ITEM_COST + (comparable ? 2 * text.length * wanted.length : 0))) yield;
    const distance = comparable ? editDistance(wanted, text) : Infinity;
    if (distance > allowed) continue;
    nearest = candidate;
    allowed = distance - 1;
  }
  return nearest;
}

/** The shortest known path that ends in the same name: `customer.email` for `email`. */
function* sameLastName(path: Path, known: readonly Path[]): Steps<Path | null> {
  const last = spelling(path.slice(-1));
  if (spend(2 * ITEM_COST * known.length)) yield;
  const ending = known.filter((candidate) => spelling(candidate.slice(-1)) === last);
  return ending.sort((a, b) => a.length - b.length)[0] ?? null;
}

/** The path that was probably meant by one that no sample has, or null. `known` is the result of `pathsIn`. */
export function* suggestPath(path: Path, known: readonly Path[]): Steps<Path | null> {
  const inner = withoutDataPrefix(path);
  const samplesHaveData = known.some(([first]) => first === "data");
  const meant = inner && !samplesHaveData ? inner : path;
  const near = yield* nearestSpelling(meant, known);
  // For `data.items.0.sku`, the suggestion keeps the index.
  if (meant === inner && near && formatPath(near) === formatPath(inner.filter((step) => !isIndex(step)))) return inner;
  return near ?? (yield* sameLastName(meant, known)) ?? (meant === inner ? inner : null);
}
