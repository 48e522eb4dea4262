// JSON text that is passed on byte for byte, and the writer that embeds it. The client and the server both use them.

/** A global symbol, so that two copies of this package recognize each other's values. */
const RAW: unique symbol = Symbol.for("hookwright.raw-json");

/** One JSON value as text, which is sent exactly as it is. */
export type RawJson = { readonly [RAW]: true; readonly text: string };

/** JSON.stringify would silently write the wrapper object in place of the value, so a RawJson's `toJSON` throws. */
function refuseStringify(): never {
  throw new TypeError("JSON.stringify cannot write a RawJson. Use its text.");
}

/** Like `rawJson` without the validation, for text that is already known to be one JSON value. */
export function trustedJson(text: string): RawJson {
  return Object.freeze(Object.defineProperty({ [RAW]: true as const, text }, "toJSON", { value: refuseStringify }));
}

/**
 * Wraps JSON text (a string or UTF-8 bytes) so that big integers, `1.10`, key order and escapes reach the receiver
 * unchanged. Throws unless the text is exactly one value, so it can never inject a field into the request around it.
 */
export function rawJson(json: string | Uint8Array): RawJson {
  const text = typeof json === "string" ? json : new TextDecoder("utf-8", { fatal: true }).decode(json);
  if (/\p{Surrogate}/u.test(text))
    throw new SyntaxError("The JSON holds half of a surrogate pair, which has no UTF-8.");
  JSON.parse(text);
  return trustedJson(text.trim());
}

export function isRawJson(value: unknown): value is RawJson {
  return typeof value === "object" && value !== null && RAW in value;
}

/** The JSON of a bigint or a RawJson, which JSON.stringify cannot write. Undefined for any other value. */
function exactText(value: unknown): string | undefined {
  if (typeof value === "bigint") return String(value);
  return isRawJson(value) ? value.text : undefined;
}

/** Throws for a value that JSON.stringify would silently write as `null` or `{}`, and for a circular one. */
function checkWritable(value: unknown, name: string | number, ancestors: Set<unknown>): void {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new TypeError(`"${name}" is ${value}, which JSON cannot hold.`);
  }
  if (typeof value !== "object") return;
  if (value instanceof Map || value instanceof Set) {
    throw new TypeError(`"${name}" is a Map or a Set, which JSON cannot hold. Make it an object or an array.`);
  }
  if (ancestors.has(value)) throw new TypeError(`"${name}" contains itself, which JSON cannot hold.`);
}

function writeArray(array: unknown[], ancestors: Set<unknown> | undefined): string {
  let items = "";
  for (let index = 0; index < array.length; index++) {
    items += `${index === 0 ? "" : ","}${write(array[index], index, ancestors) ?? "null"}`;
  }
  return `[${items}]`;
}

function writeObject(object: object, ancestors: Set<unknown> | undefined): string {
  let members = "";
  for (const [name, member] of Object.entries(object)) {
    const text = write(member, name, ancestors);
    if (text !== undefined) members += `${members === "" ? "" : ","}${JSON.stringify(name)}:${text}`;
  }
  return `{${members}}`;
}

/**
 * Returns undefined for a value that JSON leaves out, such as a function. `name` is the value's key in its parent.
 * `ancestors` holds the arrays and objects around the value. Without it, `checkWritable` is skipped.
 */
function write(given: unknown, name: string | number, ancestors: Set<unknown> | undefined): string | undefined {
  const toJson = exactText(given) === undefined && (given as { toJSON?: unknown } | null | undefined)?.toJSON;
  const value: unknown = typeof toJson === "function" ? toJson.call(given, String(name)) : given;
  const exact = exactText(value);
  if (exact !== undefined) return exact;
  if (ancestors) checkWritable(value, name, ancestors);
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (value instanceof String || value instanceof Number || value instanceof Boolean) return JSON.stringify(value);
  // A page of endpoints can hold 400,000 strings in lists, which JSON.stringify writes many times faster.
  if (Array.isArray(value) && value.every((item) => typeof item === "string")) return JSON.stringify(value);
  ancestors?.add(value);
  const text = Array.isArray(value) ? writeArray(value, ancestors) : writeObject(value, ancestors);
  ancestors?.delete(value);
  return text;
}

/**
 * Like JSON.stringify, except that a RawJson and a bigint are written exactly. The server writes its responses with
 * this. It is recursive, so a user's document, which may be nested to any depth, must be wrapped in a RawJson.
 */
export function stringify(value: unknown): string {
  return write(value, "", undefined) ?? "null";
}

/**
 * Like `stringify`, for data that an application publishes. It throws a TypeError instead of losing data: for NaN,
 * Infinity, a Map, a Set or a circular reference.
 */
export function writeJson(value: unknown): string {
  return write(value, "", new Set()) ?? "null";
}
