import type { Definition, Shape } from "./shape.js";
import { type Summary, summarize } from "./summarize.js";

export const MAX_ROWS = 300;
const MAX_ARRAY_DEPTH = 4;

export interface FieldRow {
  id: number;
  depth: number;
  /** The path that leads to the name, such as `items[].`. */
  prefix: string;
  /** A field's name, or for an option of a union a heading such as "Option 2: Card". */
  name: string;
  kind: "field" | "option" | "whole";
  required: boolean;
  /** Such as `string or null`, or `array of object`. */
  type: string;
  summary: Summary;
  /** Where the field contains itself: the path of the row above that has its fields. "" is the data as a whole. */
  repeats?: string;
}

interface Node {
  row: FieldRow;
  /** The path of the value whose fields are this node's children. It ends in `[]` for an array. */
  path: string;
  /** The summary of that value. */
  inner: Summary;
  parent?: Node;
  children: Node[];
}

type Place = Pick<FieldRow, "prefix" | "name" | "kind" | "required"> & { path: string };

/** Looks through arrays to their items, and words the type on the way. */
function unwrap(summary: Summary, depth = 0): { type: string; inner: Summary; suffix: string } {
  const items = summary.items && depth < MAX_ARRAY_DEPTH ? unwrap(summarize(summary.items), depth + 1) : null;
  const names = summary.types.map((name) => {
    if (name !== "array" || !items || items.type === "any") return name;
    return `array of ${items.inner.types.length > 1 ? `(${items.type})` : items.type}`;
  });
  const type = names.join(" or ") || "any";
  if (!items || summary.fields.length > 0) return { type, inner: summary, suffix: "" };
  const inner = { ...items.inner, followed: [...summary.followed, ...items.inner.followed] };
  return { type, inner, suffix: `[]${items.suffix}` };
}

/** The ancestor that has the same fields as this value. Sharing a definition, such as a common base, is not enough. */
function findRepeated(inner: Summary, parent: Node | undefined): Node | undefined {
  const partsOf = ({ fields, options, others }: Summary): unknown[] => [
    ...fields.map(({ name }) => name),
    ...options,
    others,
  ];
  const parts = partsOf(inner);
  for (let node = parent; node; node = node.parent) {
    const theirs = partsOf(node.inner);
    const shared = node.inner.followed.some((definition) => inner.followed.includes(definition));
    if (shared && theirs.length === parts.length && theirs.every((part, index) => part === parts[index])) return node;
  }
  return undefined;
}

function createNode(id: number, shape: Shape, { path, ...place }: Place, parent?: Node): Node {
  const own = summarize(shape);
  const { type, inner, suffix } = unwrap(own);
  const summary = {
    ...own,
    description: own.description ?? inner.description,
    format: own.format ?? inner.format,
    values: inner.values,
  };
  const depth = parent ? parent.row.depth + 1 : -1;
  const row = { id, depth, ...place, type, summary, repeats: findRepeated(inner, parent)?.path };
  return { row, path: path + suffix, inner, parent, children: [] };
}

function childrenOf({ path, inner: { fields, others, options } }: Node): [Shape, Place][] {
  const prefix = path === "" ? "" : `${path}.`;
  const all = others ? [...fields, { name: "*", required: false, shape: others }] : fields;
  return [
    ...all.map(({ name, required, shape }): [Shape, Place] => [
      shape,
      { kind: "field", prefix, name, required, path: prefix + name },
    ]),
    ...options.map((shape, index): [Shape, Place] => {
      const title = shape.title ?? (shape.kind === "reference" ? (shape.target.shape.title ?? shape.target.name) : "");
      const name = `Option ${index + 1}${title && `: ${title}`}`;
      return [shape, { kind: "option", prefix: "", name, required: false, path }];
    }),
  ];
}

function flatten(node: Node): FieldRow[] {
  return node.children.flatMap((child) => [child.row, ...flatten(child)]);
}

/**
 * The rows of the table of fields, each followed by those nested in it. Rows are chosen a level at a time, so it is the
 * deepest fields that a huge schema loses.
 */
export function fieldRows(data: Definition): { rows: FieldRow[]; complete: boolean } {
  const whole: Place = { kind: "whole", prefix: "", name: "The data", required: false, path: "" };
  const root = createNode(0, { kind: "reference", target: data }, whole);
  const nodes = [root];
  let complete = true;
  for (const node of nodes) {
    const children = node.row.repeats === undefined ? childrenOf(node) : [];
    const room = MAX_ROWS + 1 - nodes.length;
    complete &&= children.length <= room;
    for (const [shape, place] of children.slice(0, room)) {
      const child = createNode(nodes.length, shape, place, node);
      node.children.push(child);
      nodes.push(child);
    }
  }
  const rows = flatten(root);
  if (root.row.type === "object" && rows.length > 0) return { rows, complete };
  return { rows: [root.row, ...rows].map((row) => ({ ...row, depth: row.depth + 1 })), complete };
}
