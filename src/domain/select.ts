import { CLOSE_ARRAY, CLOSE_OBJECT, COLON, COMMA, OPEN_ARRAY, OPEN_OBJECT } from "./json/bytes.js";
import { END, elementAt, firstItem, nextItem } from "./json/items.js";
import { type Path, parsingPath } from "./json/path.js";
import { membersOnPaths, PathNode, Position } from "./json/path-tree.js";
import { kindOf, type Span, spanOf } from "./json/read.js";
import { invalid } from "./problem.js";
import { finish, ITEM_COST, type Steps, spend } from "./steps.js";

const MAX_PATHS = 1000;
const MAX_PATH_LENGTH = 1024;
/** A few megabytes. Past that a walk works out each position afresh, which is only slower. */
const ROOM = 200_000;

/** Throws a 422 Problem that names the path at fault. */
export function* checkingSelect(paths: unknown): Steps<void> {
  if (!Array.isArray(paths) || paths.length === 0 || paths.length > MAX_PATHS) {
    throw invalid("select", `must be an array of 1 to ${MAX_PATHS} paths, or null to send all of the data.`);
  }
  for (const [index, path] of (paths as unknown[]).entries()) {
    if (typeof path !== "string" || path.length > MAX_PATH_LENGTH) {
      throw invalid(`select.${index}`, `must be a path such as customer.id, of at most ${MAX_PATH_LENGTH} characters.`);
    }
    yield* parsingPath(path, `select.${index}`);
  }
}

/** `checkingSelect`, all at once. */
export function checkSelect(paths: unknown): asserts paths is string[] {
  finish(checkingSelect(paths));
}

/** Up to this many bytes, a loop is quicker than a call of `Buffer.copy`. */
const SHORT_COPY = 48;

/** What has been kept so far. It is never longer than the data. */
class Kept {
  length = 0;
  readonly data: Buffer;
  readonly #bytes: Buffer;

  constructor(data: Buffer) {
    this.data = data;
    this.#bytes = Buffer.allocUnsafe(data.length);
  }

  add(byte: number): void {
    this.#bytes[this.length++] = byte;
  }

  copy({ start, end }: Span): void {
    if (end - start > SHORT_COPY) this.length += this.data.copy(this.#bytes, this.length, start, end);
    else for (let at = start; at < end; at++) this.add(this.data[at] as number);
  }

  toBuffer(): Buffer {
    return Buffer.from(this.#bytes.subarray(0, this.length));
  }
}

// Each of these says whether it kept anything. Where it did not, the caller takes back what was written for it.

function* keepMembers(kept: Kept, span: Span, position: Position): Steps<boolean> {
  kept.add(OPEN_OBJECT);
  const empty = kept.length;
  for (const [next, member] of yield* membersOnPaths(kept.data, span, position)) {
    const before = kept.length;
    if (before > empty) kept.add(COMMA);
    kept.copy(member.nameSpan);
    kept.add(COLON);
    if (next.ends.length > 0) kept.copy(member.span);
    else if (!(yield* keepPart(kept, member.span, next))) kept.length = before;
  }
  kept.add(CLOSE_OBJECT);
  return kept.length > empty + 1;
}

function* keepElements(kept: Kept, span: Span, position: Position): Steps<boolean> {
  const { data } = kept;
  kept.add(OPEN_ARRAY);
  const empty = kept.length;
  for (let at = firstItem(data, span.start), index = 0; at !== END; index++) {
    const item = elementAt(data, at);
    if (spend(ITEM_COST + item.end - at)) yield;
    at = nextItem(data, item.end);
    const isObject = kindOf(data, item) === "object";
    const next = position.element(index, isObject);
    if (!next) continue;
    const before = kept.length;
    if (before > empty) kept.add(COMMA);
    if (next.ends.length > 0) kept.copy(item);
    // Under a named step, an object keeps its place even if it ends up as `{}`.
    else if (isObject && position.reachesEveryElement) yield* keepMembers(kept, item, next);
    else if (!(yield* keepPart(kept, item, next))) kept.length = before;
  }
  kept.add(CLOSE_ARRAY);
  return true;
}

function* keepPart(kept: Kept, span: Span, position: Position): Steps<boolean> {
  const kind = kindOf(kept.data, span);
  if (kind === "object") return yield* keepMembers(kept, span, position);
  return kind === "array" && (yield* keepElements(kept, span, position));
}

/** An endpoint passes the same array for every delivery. */
const trees = new WeakMap<readonly string[], PathNode>();

function* treeOf(texts: readonly string[]): Steps<PathNode> {
  const paths: Path[] = [];
  for (const text of texts) paths.push(yield* parsingPath(text, "select"));
  const root = new PathNode(paths);
  trees.set(texts, root);
  return root;
}

/**
 * Cuts validated JSON down to checked paths. Kept names and values keep their bytes and their order; with nothing to
 * keep, the result is `{}`. The array of paths must not change once it has been passed.
 */
export function* selectingPaths(data: Buffer, paths: readonly string[]): Steps<Buffer> {
  const root = new Position([trees.get(paths) ?? (yield* treeOf(paths))], { left: ROOM });
  const kept = new Kept(data);
  return (yield* keepPart(kept, spanOf(data), root)) ? kept.toBuffer() : Buffer.from("{}");
}

/** `selectingPaths`, all at once. */
export function selectPaths(data: Buffer, paths: readonly string[]): Buffer {
  return finish(selectingPaths(data, paths));
}
