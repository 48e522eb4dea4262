import { canonical } from "./json/canonical.js";
import { type Decimal, parseDecimal } from "./json/number.js";
import { isIndex, type PathNode } from "./json/path.js";
import {
  depthOf,
  eachMember,
  elements,
  type JsonKind,
  kindOf,
  type Span,
  spanOf,
  stringOf,
  textOf,
} from "./json/read.js";

/** A value in an event's data. Each reading is made once, however many conditions ask for it. */
export class Value {
  readonly kind: JsonKind;
  readonly #bytes: Buffer;
  readonly #span: Span;
  #depth: number | undefined;
  #canonical: string | undefined;
  #string: string | undefined;
  #decimal: Decimal | undefined;

  constructor(bytes: Buffer, span: Span) {
    this.kind = kindOf(bytes, span);
    this.#bytes = bytes;
    this.#span = span;
  }

  get depth(): number {
    this.#depth ??= depthOf(this.#bytes, this.#span);
    return this.#depth;
  }

  get canonical(): string {
    this.#canonical ??= canonical(this.#bytes, this.#span);
    return this.#canonical;
  }

  get string(): string {
    this.#string ??= stringOf(this.#bytes, this.#span);
    return this.#string;
  }

  get decimal(): Decimal {
    this.#decimal ??= parseDecimal(textOf(this.#bytes, this.#span));
    return this.#decimal;
  }
}

/** The values at the end of each path. An array counts as itself and as each of its elements. */
export type Found = Map<PathNode, Value[]>;

export function findValues(data: Buffer, root: PathNode): Found {
  const found: Found = new Map();

  function visitObject(span: Span, node: PathNode, inArray: boolean): void {
    const last = new Map<PathNode, Span>();
    eachMember(data, span.start, (member) => {
      const child = node.children.get(member.name);
      if (child && !(inArray && isIndex(member.name))) last.set(child, member.span);
    });
    for (const [child, value] of last) visit(value, child);
  }

  function visit(span: Span, node: PathNode): void {
    const items = elements(data, span);
    if (node.end) {
      const values = found.get(node) ?? [];
      values.push(new Value(data, span));
      for (const item of items) values.push(new Value(data, item));
      found.set(node, values);
    }
    if (node.children.size === 0) return;
    if (kindOf(data, span) === "object") visitObject(span, node, false);
    items.forEach((item, index) => {
      const child = node.children.get(String(index));
      if (child) visit(item, child);
      if (kindOf(data, item) === "object") visitObject(item, node, true);
    });
  }

  visit(spanOf(data), root);
  return found;
}
