import { shapeOfValues } from "./from-example.js";
import { definitionOfSchema } from "./from-schema.js";
import { parseTree } from "./json-tree.js";
import { ANY, Budget, type Definition, isVague } from "./shape.js";

export interface DataShape {
  root: Definition;
  source: "schema" | "example" | "nothing";
  /** Whether parts were too large or too deep to read. */
  partial: boolean;
}

/** The shape of an event type's data, from the JSON text of its schema, or else of its example. */
export function readDataShape(schema: string | undefined, example: string | undefined): DataShape {
  const budget = new Budget();
  if (schema !== undefined) {
    const root = definitionOfSchema(parseTree(schema), budget);
    if (example === undefined || !isVague(root.shape)) return { root, source: "schema", partial: budget.exceeded };
  }
  if (example === undefined) return { root: { name: "", shape: ANY }, source: "nothing", partial: false };
  const shape = shapeOfValues([parseTree(example)], budget);
  return { root: { name: "", shape }, source: "example", partial: budget.exceeded };
}
