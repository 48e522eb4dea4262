/** One JSON value, already validated, that `stringify` writes exactly as it is. */
export class RawJson {
  readonly text: string;

  constructor(json: string | Buffer) {
    this.text = json.toString();
  }

  /** JSON.stringify would write the wrapper in place of the value, and nobody would notice. */
  toJSON(): never {
    throw new TypeError("A RawJson must be written with stringify, not JSON.stringify.");
  }
}

function write(given: unknown): string | undefined {
  if (given instanceof RawJson) return given.text;
  const toJson = (given as { toJSON?: unknown } | null | undefined)?.toJSON;
  const value: unknown = typeof toJson === "function" ? toJson.call(given) : given;
  if (value instanceof RawJson) return value.text;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  // A page of endpoints can hold 400,000 strings in lists, which JSON.stringify writes many times faster.
  if (Array.isArray(value) && value.every((item) => typeof item === "string")) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${Array.from(value, stringify).join(",")}]`;
  let body = "";
  for (const [name, member] of Object.entries(value)) {
    const text = write(member);
    if (text !== undefined) body += `${body === "" ? "" : ","}${JSON.stringify(name)}:${text}`;
  }
  return `{${body}}`;
}

/**
 * JSON.stringify, with each RawJson written verbatim. Nothing is substituted afterwards, so there is no placeholder for
 * a string to imitate. It recurses: wrap a user's document, whose depth may be anything, in a RawJson.
 */
export function stringify(value: unknown): string {
  return write(value) ?? "null";
}
