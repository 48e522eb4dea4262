import { CLOSE_ARRAY, CLOSE_OBJECT, COLON, COMMA, OPEN_ARRAY, OPEN_OBJECT } from "./json/bytes.js";
import { END, elementAt, firstItem, nextItem } from "./json/items.js";
import { type Path, parsePathInSteps } from "./json/path.js";
import { membersOnPaths, PathNode, Position } from "./json/path-tree.js";
import { kindOf, type Span, spanOf } from "./json/read.js";
import { invalid } from "./problem.js";
import { finish, ITEM_COST, type Steps, spend } from "./steps.js";

// An endpoint's `select`: cuts an event's data down to the listed paths, such as `id` and `customer.email`.

const MAX_PATHS = 1000;
const MAX_PATH_LENGTH = 1024;
/** Bounds a walk's cache of positions to a few megabytes. Past it, positions are recomputed, which is only slower. */
const MAX_WALK_REFERENCES = 200_000;

/** Validates a `select` list. Throws a 422 Problem that names the invalid path. */
export function* checkSelectInSteps(paths: unknown): Steps<void> {
  if (!Array.isArray(paths) || paths.length === 0 || paths.length > MAX_PATHS) {
    throw invalid("select", `must be an array of 1 to ${MAX_PATHS} paths, or null to send all of the data.`);
  }
  for (const [index, path] of (paths as unknown[]).entries()) {
    if (typeof path !== "string" || path.length > MAX_PATH_LENGTH) {
      throw invalid(`select.${index}`, `must be a path such as customer.id, of at most ${MAX_PATH_LENGTH} characters.`);
    }
    yield* parsePathInSteps(path, `select.${index}`);
  }
}

/** The same validation, without yielding. */
export function checkSelect(paths: unknown): asserts paths is string[] {
  finish(checkSelectInSteps(paths));
}

/** Up to this many bytes, a loop is quicker than a call of `Buffer.copy`. */
const SHORT_COPY_BYTES = 48;

/** The selected JSON as it is being written. It is never longer than the data, so one allocation is enough. */
class Output {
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
    if (end - start > SHORT_COPY_BYTES) this.length += this.data.copy(this.#bytes, this.length, start, end);
    else for (let at = start; at < end; at++) this.add(this.data[at] as number);
  }

  toBuffer(): Buffer {
    return Buffer.from(this.#bytes.subarray(0, this.length));
  }
}

// Each `keep…` function returns whether its value belongs in the output. If not, the caller undoes what was written by
// resetting `output.length`.

function* keepMembers(output: Output, span: Span, position: Position): Steps<boolean> {
  output.add(OPEN_OBJECT);
  const empty = output.length;
  for (const [next, member] of yield* membersOnPaths(output.data, span, position)) {
    const before = output.length;
    if (before > empty) output.add(COMMA);
    output.copy(member.nameSpan);
    output.add(COLON);
    if (next.ends.length > 0) output.copy(member.span);
    else if (!(yield* keepPart(output, member.span, next))) output.length = before;
  }
  output.add(CLOSE_OBJECT);
  return output.length > empty + 1;
}

function* keepElements(output: Output, span: Span, position: Position): Steps<boolean> {
  const { data } = output;
  output.add(OPEN_ARRAY);
  const empty = output.length;
  for (let at = firstItem(data, span.start), index = 0; at !== END; index++) {
    const item = elementAt(data, at);
    if (spend(ITEM_COST + item.end - at)) yield;
    at = nextItem(data, item.end);
    const isObject = kindOf(data, item) === "object";
    const next = position.element(index, isObject);
    if (!next) continue;
    const before = output.length;
    if (before > empty) output.add(COMMA);
    if (next.ends.length > 0) output.copy(item);
    // With a path such as `items.sku`, an element that has no `sku` stays as `{}`, so that indexes do not shift.
    else if (isObject && position.reachesEveryElement) yield* keepMembers(output, item, next);
    else if (!(yield* keepPart(output, item, next))) output.length = before;
  }
  output.add(CLOSE_ARRAY);
  return true;
}

function* keepPart(output: Output, span: Span, position: Position): Steps<boolean> {
  const kind = kindOf(output.data, span);
  if (kind === "object") return yield* keepMembers(output, span, position);
  return kind === "array" && (yield* keepElements(output, span, position));
}

/** Caches the parsed paths by the identity of the array, which an endpoint reuses for every delivery. */
const trees = new WeakMap<readonly string[], PathNode>();

function* treeOf(texts: readonly string[]): Steps<PathNode> {
  const paths: Path[] = [];
  for (const text of texts) paths.push(yield* parsePathInSteps(text, "select"));
  const root = new PathNode(paths);
  trees.set(texts, root);
  return root;
}

/**
 * Cuts valid JSON down to paths that `checkSelect` has accepted. The names and values that remain keep their bytes and
 * their order. If nothing remains, the result is `{}`. The array of paths is cached, so it must not change later.
 */
export function* selectPathsInSteps(data: Buffer, paths: readonly string[]): Steps<Buffer> {
  const root = new Position([trees.get(paths) ?? (yield* treeOf(paths))], { left: MAX_WALK_REFERENCES });
  const output = new Output(data);
  return (yield* keepPart(output, spanOf(data), root)) ? output.toBuffer() : Buffer.from("{}");
}

/** Like `selectPathsInSteps`, without yielding. */
export function selectPaths(data: Buffer, paths: readonly string[]): Buffer {
  return finish(selectPathsInSteps(data, paths));
}
