import { type JsonObject, scalarText } from "./json-tree.js";
import type { Annotations } from "./shape.js";

/** How each keyword is worded. `%` stands for its value. */
const CONSTRAINTS = Object.entries({
  minimum: "At least %",
  exclusiveMinimum: "More than %",
  maximum: "At most %",
  exclusiveMaximum: "Less than %",
  multipleOf: "A multiple of %",
  minLength: "Length at least %",
  maxLength: "Length at most %",
  pattern: "Matches %",
  minItems: "Length at least %",
  maxItems: "Length at most %",
  default: "Default %",
});
const FLAGS = Object.entries({ deprecated: "Deprecated", uniqueItems: "No duplicates" });

/** What a schema tells a reader, beyond the type. Only what it does say is set, so the result can be spread over a shape. */
export function annotationsOf(schema: JsonObject): Annotations {
  const annotations: Annotations = {};
  for (const keyword of ["title", "description", "format"] as const) {
    const text = schema.get(keyword);
    if (typeof text === "string" && text !== "") annotations[keyword] = text;
  }
  const constraints = FLAGS.filter(([keyword]) => schema.get(keyword) === true).map(([, phrase]) => phrase);
  for (const [keyword, phrase] of CONSTRAINTS) {
    const value = schema.get(keyword);
    const text = keyword === "pattern" && typeof value === "string" ? value : scalarText(value);
    if (text !== undefined) constraints.push(phrase.replace("%", () => text));
  }
  return constraints.length > 0 ? { ...annotations, constraints } : annotations;
}
