/*
 * What JSON data looks like. A shape is read from a schema, an example or an envelope's template, and is shown as a
 * table of fields or as a TypeScript type.
 */

export interface Field {
  name: string;
  required: boolean;
  shape: Shape;
}

/** A part of a schema that `$ref` points to. Only through these can a shape contain itself. */
export interface Definition {
  name: string;
  shape: Shape;
}

export interface Annotations {
  title?: string;
  description?: string;
  /** Such as `date-time`. */
  format?: string;
  /** Short phrases, such as "At least 0". */
  constraints?: string[];
}

export type Shape = Annotations &
  (
    | { kind: "any" | "never" | "string" | "integer" | "number" | "boolean" | "null" }
    /** `values` are JSON texts. */
    | { kind: "literals"; values: string[] }
    /** `others` is the shape of members that `fields` does not name, if anything is said of them. */
    | { kind: "object"; fields: Field[]; others?: Shape }
    | { kind: "array"; items: Shape }
    | { kind: "union" | "intersection"; members: Shape[] }
    | { kind: "reference"; target: Definition }
  );

export const ANY: Shape = { kind: "any" };

const MAX_NODES = 20_000;
const MAX_DEPTH = 32;

/** Limits the work of reading one schema or example. What does not fit is read as `any`. */
export class Budget {
  exceeded = false;
  #left = MAX_NODES;

  allowsDepth(depth: number): boolean {
    this.exceeded ||= depth > MAX_DEPTH;
    return depth <= MAX_DEPTH;
  }

  /** Whether one more node may be read, at this depth. */
  take(depth: number): boolean {
    this.exceeded ||= this.#left <= 0;
    return this.#left-- > 0 && this.allowsDepth(depth);
  }

  /** As many of the items as could still be read. */
  limit<T>(items: T[]): T[] {
    this.exceeded ||= items.length > this.#left;
    return items.slice(0, Math.max(0, this.#left));
  }
}

export function unionOf(members: Shape[]): Shape {
  return members.length > 1 ? { kind: "union", members } : (members[0] ?? { kind: "never" });
}

export function intersectionOf(members: Shape[]): Shape {
  return members.length > 1 ? { kind: "intersection", members } : (members[0] ?? ANY);
}

/** Whether the shape is "any value" or "any object", and so tells a reader nothing about fields. */
export function isVague(shape: Shape): boolean {
  return shape.kind === "any" || (shape.kind === "object" && shape.fields.length === 0 && !shape.others);
}
