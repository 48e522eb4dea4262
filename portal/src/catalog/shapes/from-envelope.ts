import { ANY, type Definition, type Shape, unionOf } from "./shape.js";

const TIME: Shape = { kind: "string", format: "date-time", description: "When the event happened." };

/** The placeholders whose meaning is worth a comment, or whose value is not a string. */
const PLACEHOLDERS = new Map<string, Shape>([
  ["{id}", { kind: "string", description: "The event's id, which is the same in every retry." }],
  ["{occurred_at}", TIME],
  ["{occurred_at.seconds}", TIME],
  ["{occurred_at.unix}", { kind: "integer", description: "When the event happened, in Unix seconds." }],
  ["{occurred_at.unix_ms}", { kind: "integer", description: "When the event happened, in Unix milliseconds." }],
  ["{test}", { kind: "boolean" }],
]);
const ATTRIBUTE = /^\{(tenant\.)?attributes\.[^{}|]+\}$/;

function literal(value: unknown): Shape {
  return { kind: "literals", values: [JSON.stringify(value)] };
}

/** The shape of a request's body, from a profile's `envelope` template. */
export function shapeOfEnvelope(template: unknown, eventType: string, data: Definition): Shape {
  if (template === "{data}") return { kind: "reference", target: data };
  if (template === "{type}") return literal(eventType);
  if (typeof template === "string" && /[{}]/.test(template)) {
    return PLACEHOLDERS.get(template) ?? (ATTRIBUTE.test(template) ? ANY : { kind: "string" });
  }
  if (typeof template !== "object" || template === null) return literal(template);
  const fields = Object.entries(template).map(([name, value]) => ({
    name,
    required: true,
    shape: shapeOfEnvelope(value, eventType, data),
  }));
  if (!Array.isArray(template)) return { kind: "object", fields };
  return { kind: "array", items: fields.length > 0 ? unionOf(fields.map(({ shape }) => shape)) : ANY };
}
