import { isUtf8 } from "node:buffer";
import { namesCredential } from "./credential-names.js";
import { REDACTED, redact } from "./redact.js";

const MAX_HEADERS = 50;
/** For all names and values together. */
const MAX_BYTES = 4096;
/** A longer value is left out whole, so that it cannot crowd out the others, and no secret in it is cut in half. */
const MAX_VALUE_BYTES = 512;
const MAX_NAME_BYTES = 100;

function valueText(name: string, value: Buffer): string {
  if (namesCredential(name)) return REDACTED;
  if (value.length > MAX_VALUE_BYTES) return `[${value.length} bytes left out]`;
  return value.toString(isUtf8(value) ? "utf8" : "latin1").replace(/(?!\t)\p{Cc}/gu, "");
}

function withinLimit(lines: string[]): string[] {
  let bytes = 0;
  return lines.filter((line) => {
    bytes += Buffer.byteLength(line);
    return bytes <= MAX_BYTES;
  });
}

/** Copies the first of `[name, value, …]` as `name: value` lines, without the receiver's own credentials. */
export function headerLines(rawHeaders: Buffer[]): string[] {
  const lines: string[] = [];
  for (let index = 0; index + 1 < rawHeaders.length && lines.length < MAX_HEADERS; index += 2) {
    const name = (rawHeaders[index] as Buffer).toString("latin1");
    if (name.length <= MAX_NAME_BYTES) lines.push(`${name}: ${valueText(name, rawHeaders[index + 1] as Buffer)}`);
  }
  return withinLimit(lines);
}

/** The headers to store with a failed attempt, by lower-case name. The values of a repeated header are joined. */
export function toResponseHeaders(lines: string[], secrets: readonly string[]): Record<string, string> {
  const headers = new Map<string, string>();
  // Redacted as one text, so that the limit on the work of redacting applies to all the headers together.
  for (const line of withinLimit(redact(lines.join("\n"), secrets, false).split("\n"))) {
    const colon = line.indexOf(": ");
    if (colon < 0) continue;
    const [name, value] = [line.slice(0, colon).toLowerCase(), line.slice(colon + 2)];
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  return Object.fromEntries(headers);
}
