import { annotationsOf } from "./annotations.js";
import { shapeOfValues } from "./from-example.js";
import { type JsonObject, type JsonTree, scalarText } from "./json-tree.js";
import { createResolver, referenceName } from "./references.js";
import { ANY, type Budget, type Definition, intersectionOf, isVague, type Shape, unionOf } from "./shape.js";
import { simplify } from "./simplify.js";

const SCALARS = ["string", "integer", "number", "boolean", "null"] as const;
const OBJECT_KEYWORDS = ["properties", "required", "additionalProperties", "patternProperties"];
/** A longer `enum` is read as the type of its values. */
const MAX_LITERALS = 1000;

function listAt(schema: JsonObject, keyword: string): JsonTree[] {
  const value = schema.get(keyword);
  return value === undefined ? [] : [value].flat();
}

function objectAt(schema: JsonObject, keyword: string): JsonObject {
  const value = schema.get(keyword);
  return value instanceof Map ? value : new Map();
}

/** A schema without `type` is taken to be about the type that its keywords apply to. */
function typesOf(schema: JsonObject): JsonTree[] {
  if (schema.has("type")) return listAt(schema, "type");
  if (OBJECT_KEYWORDS.some((keyword) => schema.has(keyword))) return ["object"];
  return schema.has("items") || schema.has("prefixItems") ? ["array"] : [];
}

/** Reads a JSON Schema of any draft. Conditions, such as `if` and `not`, are ignored, which only widens the shape. */
class SchemaReader {
  /** By the subschema that each was read from. The first is the whole schema. */
  readonly definitions = new Map<JsonTree, Definition>();
  readonly #resolve: (reference: string) => JsonTree | undefined;
  readonly #budget: Budget;

  constructor(root: JsonTree, budget: Budget) {
    this.#resolve = createResolver(root);
    this.#budget = budget;
  }

  read(schema: JsonTree | undefined, depth: number): Shape {
    if (!this.#budget.take(depth)) return ANY;
    if (schema === false) return { kind: "never" };
    if (!(schema instanceof Map)) return ANY;
    const choices = ["oneOf", "anyOf"].filter((keyword) => schema.has(keyword));
    const parts = [
      ...listAt(schema, "$ref").map((reference) => this.#reference(String(reference))),
      ...this.#readAll(listAt(schema, "allOf"), depth),
      this.#ownShape(schema, depth),
      ...choices.map((keyword) => unionOf(this.#readAll(listAt(schema, keyword), depth))),
    ];
    const telling = parts.filter((part) => !isVague(part));
    const shape = intersectionOf(telling.length > 0 ? telling : parts.filter(({ kind }) => kind !== "any"));
    // `nullable` is OpenAPI 3.0's way to allow null.
    const nullable = schema.get("nullable") === true;
    return { ...(nullable ? unionOf([shape, { kind: "null" }]) : shape), ...annotationsOf(schema) };
  }

  #readAll(schemas: JsonTree[], depth: number): Shape[] {
    const fitting = this.#budget.limit(schemas);
    const shapes = fitting.map((schema) => this.read(schema, depth + 1));
    return fitting.length < schemas.length ? [ANY] : shapes;
  }

  #reference(reference: string): Shape {
    const schema = this.#resolve(reference);
    if (schema === undefined) return ANY;
    const target = this.definitions.get(schema) ?? { name: referenceName(reference), shape: ANY };
    this.definitions.set(schema, target);
    return { kind: "reference", target };
  }

  #ownShape(schema: JsonObject, depth: number): Shape {
    if (schema.has("const")) return this.#literals([schema.get("const") ?? null], depth);
    if (schema.has("enum")) return this.#literals(listAt(schema, "enum"), depth);
    const types = [...new Set(typesOf(schema))].map((type): Shape => {
      if (type === "object") return this.#object(schema, depth);
      if (type === "array") return this.#array(schema, depth);
      return { kind: SCALARS.find((scalar) => scalar === type) ?? "any" };
    });
    return types.length > 0 ? unionOf(types) : ANY;
  }

  #literals(all: JsonTree[], depth: number): Shape {
    const values = all.flatMap((value) => scalarText(value) ?? []);
    const listable = values.length === all.length && values.length > 0 && values.length <= MAX_LITERALS;
    return listable ? { kind: "literals", values } : shapeOfValues(all, this.#budget, depth);
  }

  #object(schema: JsonObject, depth: number): Shape {
    const properties = objectAt(schema, "properties");
    const required = new Set(listAt(schema, "required").filter((name) => typeof name === "string"));
    const fields = this.#budget.limit([...new Set([...properties.keys(), ...required])]).map((name) => ({
      name,
      required: required.has(name),
      shape: this.read(properties.get(name), depth + 1),
    }));
    const others = [...objectAt(schema, "patternProperties").values(), ...listAt(schema, "additionalProperties")];
    const described = others.filter((other) => other instanceof Map && other.size > 0);
    if (described.length === 0) return { kind: "object", fields };
    return { kind: "object", fields, others: unionOf(this.#readAll(described, depth)) };
  }

  /** A tuple is read as an array of any of its items' shapes. */
  #array(schema: JsonObject, depth: number): Shape {
    const items = ["prefixItems", "items", "additionalItems"].flatMap((keyword) => listAt(schema, keyword));
    const allowed = items.filter((item) => item !== false);
    return { kind: "array", items: allowed.length > 0 ? unionOf(this.#readAll(allowed, depth)) : ANY };
  }
}

export function definitionOfSchema(schema: JsonTree, budget: Budget): Definition {
  const reader = new SchemaReader(schema, budget);
  const root: Definition = { name: "", shape: ANY };
  reader.definitions.set(schema, root);
  // Reading one definition adds those that it refers to, and this loop reaches them too.
  for (const [subschema, definition] of reader.definitions) definition.shape = reader.read(subschema, 0);
  simplify([...reader.definitions.values()], budget);
  return root;
}
