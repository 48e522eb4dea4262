import { tokens } from "../../text/json-layout.js";

/** A number as it was written, since parsing would round 9007199254740993. */
export interface JsonNumber {
  digits: string;
}

/** An object is a Map, which keeps the order of its members and treats `__proto__` like any other name. */
export type JsonObject = Map<string, JsonTree>;
export type JsonTree = null | boolean | string | JsonNumber | JsonTree[] | JsonObject;

function startValue(token: string): JsonTree {
  if (token === "{") return new Map();
  if (token === "[") return [];
  return /^[-\d]/.test(token) ? { digits: token } : JSON.parse(token);
}

/** Parses valid JSON text of any depth. */
export function parseTree(text: string): JsonTree {
  const root: JsonTree[] = [];
  const open: (JsonTree[] | JsonObject)[] = [];
  let name: string | null = null;
  for (const { token } of tokens(text)) {
    const parent = open.at(-1) ?? root;
    if (token === "," || token === ":") continue;
    if (token === "}" || token === "]") open.pop();
    else if (parent instanceof Map && name === null) name = JSON.parse(token);
    else {
      const value = startValue(token);
      if (parent instanceof Map) parent.set(name ?? "", value);
      else parent.push(value);
      name = null;
      if (value instanceof Map || Array.isArray(value)) open.push(value);
    }
  }
  return root[0] ?? null;
}

export function isNumber(value: JsonTree | undefined): value is JsonNumber {
  return typeof value === "object" && value !== null && "digits" in value;
}

/** The JSON text of a string, number, boolean or null. Undefined for anything else. */
export function scalarText(value: JsonTree | undefined): string | undefined {
  if (value === undefined || value instanceof Map || Array.isArray(value)) return undefined;
  return isNumber(value) ? value.digits : JSON.stringify(value);
}
