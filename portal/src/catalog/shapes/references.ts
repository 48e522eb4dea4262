import type { JsonTree } from "./json-tree.js";

function decoded(fragment: string): string {
  try {
    return decodeURIComponent(fragment);
  } catch {
    return fragment;
  }
}

/** The subschemas that have an `$anchor` or an `$id`, by the `$ref` that names them. */
function findAnchors(root: JsonTree): Map<string, JsonTree> {
  const anchors = new Map<string, JsonTree>();
  const queue = [root];
  for (const node of queue) {
    if (!(node instanceof Map || Array.isArray(node))) continue;
    for (const child of node.values()) queue.push(child);
    if (Array.isArray(node)) continue;
    const [anchor, id] = [node.get("$anchor"), node.get("$id")];
    if (typeof anchor === "string") anchors.set(`#${anchor}`, node);
    if (typeof id === "string") anchors.set(id.replace(/#$/, ""), node);
  }
  return anchors;
}

/** Returns a function that finds what a `$ref` points to within the schema. Nothing is ever fetched. */
export function createResolver(root: JsonTree): (reference: string) => JsonTree | undefined {
  const anchors = findAnchors(root);
  return (reference) => {
    const [base = "", fragment = ""] = reference.split("#");
    if (fragment !== "" && !fragment.startsWith("/")) return anchors.get(`#${fragment}`);
    let node = base === "" ? root : anchors.get(base);
    for (const segment of decoded(fragment).split("/").slice(1)) {
      const name = segment.replaceAll("~1", "/").replaceAll("~0", "~");
      if (node instanceof Map) node = node.get(name);
      else node = Array.isArray(node) ? node[Number(name)] : undefined;
    }
    return node;
  };
}

/** The last part of a `$ref`: `address` for `#/$defs/address`. */
export function referenceName(reference: string): string {
  return decoded(reference.split(/[/#]/).at(-1) ?? "");
}
