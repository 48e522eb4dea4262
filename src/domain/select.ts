import { addPath, createPathNode, isIndex, type PathNode, parsePath } from "./json/path.js";
import { eachMember, elements, kindOf, type Member, type Span, spanOf, textOf } from "./json/read.js";
import { invalid } from "./problem.js";

const MAX_PATHS = 1000;
const MAX_PATH_LENGTH = 1024;

/** Throws a 422 Problem that names the path at fault. */
export function checkSelect(paths: unknown): asserts paths is string[] {
  if (!Array.isArray(paths) || paths.length === 0 || paths.length > MAX_PATHS) {
    throw invalid("select", `must be an array of 1 to ${MAX_PATHS} paths, or null to send all of the data.`);
  }
  paths.forEach((path: unknown, index) => {
    if (typeof path !== "string" || path.length > MAX_PATH_LENGTH) {
      throw invalid(`select.${index}`, `must be a path such as customer.id, of at most ${MAX_PATH_LENGTH} characters.`);
    }
    parsePath(path, `select.${index}`);
  });
}

/** A value can be on several paths at once: the first of `items` is on both `items.0.id` and `items.sku`. */
function step(nodes: readonly PathNode[], name: string): PathNode[] {
  return nodes.flatMap((node) => node.children.get(name) ?? []);
}

function keepMembers(data: Buffer, span: Span, nodes: readonly PathNode[]): string | null {
  const last = new Map<string, Member>();
  eachMember(data, span.start, (member) => {
    if (nodes.some((node) => node.children.has(member.name))) last.set(member.name, member);
  });
  const kept: string[] = [];
  for (const member of last.values()) {
    const value = keep(data, member.span, step(nodes, member.name));
    if (value !== null) kept.push(`${textOf(data, member.nameSpan)}:${value}`);
  }
  return kept.length === 0 ? null : `{${kept.join(",")}}`;
}

function keepElements(data: Buffer, span: Span, nodes: readonly PathNode[]): string {
  const forEvery = nodes
    .map((node) => ({ end: false, children: new Map([...node.children].filter(([name]) => !isIndex(name))) }))
    .filter((node) => node.children.size > 0);
  const kept = elements(data, span).flatMap((item, index) => {
    const picked = step(nodes, String(index));
    if (forEvery.length > 0 && kindOf(data, item) === "object")
      return keep(data, item, [...picked, ...forEvery]) ?? "{}";
    return picked.length > 0 ? (keep(data, item, picked) ?? []) : [];
  });
  return `[${kept.join(",")}]`;
}

/** Null where nothing of the value is kept. */
function keep(data: Buffer, span: Span, nodes: readonly PathNode[]): string | null {
  if (nodes.some((node) => node.end)) return textOf(data, span);
  const kind = kindOf(data, span);
  if (kind === "object") return keepMembers(data, span, nodes);
  return kind === "array" ? keepElements(data, span, nodes) : null;
}

/** An endpoint passes the same array for every delivery. */
const trees = new WeakMap<readonly string[], PathNode>();

function treeOf(paths: readonly string[]): PathNode {
  const known = trees.get(paths);
  if (known) return known;
  const root = createPathNode();
  for (const path of paths) addPath(root, parsePath(path, "select"));
  trees.set(paths, root);
  return root;
}

/**
 * Cuts validated JSON down to checked paths. Kept names and values keep their bytes and their order; with nothing to
 * keep, the result is `{}`. The array of paths must not change once it has been passed.
 */
export function selectPaths(data: Buffer, paths: readonly string[]): Buffer {
  return Buffer.from(keep(data, spanOf(data), [treeOf(paths)]) ?? "{}");
}
