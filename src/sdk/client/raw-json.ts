/** Registered, so that two copies of this package know each other's values. */
const RAW: unique symbol = Symbol.for("hookwright.raw-json");

/** One JSON value as text, which is sent exactly as it is. */
export type RawJson = { readonly [RAW]: true; readonly text: string };

function refuseStringify(): never {
  throw new TypeError("JSON.stringify cannot write a RawJson. Use its text.");
}

/** For text that is known to be one JSON value. */
export function trustedJson(text: string): RawJson {
  return Object.freeze(Object.defineProperty({ [RAW]: true as const, text }, "toJSON", { value: refuseStringify }));
}

/**
 * Wraps JSON text, or its UTF-8, so that big integers, `1.10`, key order and escapes reach the receiver untouched.
 * Throws unless it is exactly one value, so that it can never add a field to the request around it.
 */
export function rawJson(json: string | Uint8Array): RawJson {
  const text = typeof json === "string" ? json : new TextDecoder("utf-8", { fatal: true }).decode(json);
  if (/\p{Surrogate}/u.test(text))
    throw new SyntaxError("The JSON holds half of a surrogate pair, which has no UTF-8.");
  JSON.parse(text);
  return trustedJson(text.trim());
}

/** The text of a value that JSON.stringify cannot write. */
function exactText(value: unknown): string | undefined {
  if (typeof value === "bigint") return String(value);
  return typeof value === "object" && value !== null && RAW in value ? (value as RawJson).text : undefined;
}

function write(given: unknown, name: string, parents: Set<object>): string | undefined {
  const toJson = exactText(given) === undefined && (given as { toJSON?: unknown } | null | undefined)?.toJSON;
  const value: unknown = typeof toJson === "function" ? toJson.call(given, name) : given;
  const exact = exactText(value);
  if (exact !== undefined) return exact;
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new TypeError(`"${name}" is ${value}, which JSON cannot hold.`);
  }
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (value instanceof Map || value instanceof Set) {
    throw new TypeError(`"${name}" is a Map or a Set, which JSON cannot hold. Make it an object or an array.`);
  }
  if ([String, Number, Boolean].some((box) => value instanceof box)) return JSON.stringify(value);
  if (parents.has(value)) throw new TypeError(`"${name}" contains itself, which JSON cannot hold.`);
  parents.add(value);
  const parts = Array.isArray(value)
    ? Array.from(value, (each, index) => write(each, String(index), parents) ?? "null")
    : Object.entries(value).flatMap(([key, each]) => {
        const text = write(each, key, parents);
        return text === undefined ? [] : `${JSON.stringify(key)}:${text}`;
      });
  parents.delete(value);
  return Array.isArray(value) ? `[${parts.join(",")}]` : `{${parts.join(",")}}`;
}

/** JSON.stringify, but a RawJson and a bigint are written exactly, and what it would quietly lose throws. */
export function writeJson(value: unknown): string {
  return write(value, "", new Set()) ?? "null";
}
