import { describeLimit, type Limits } from "../domain/limits.js";
import { invalid } from "../domain/problem.js";

const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;
/** Stricter than HTTP, which allows Latin-1, because receivers disagree on what bytes above 127 mean. */
const PRINTABLE = /^[\t\x20-\x7e]*$/;

/** Headers that describe the connection or the body. Only the sender may set them. */
const TRANSPORT_NAMES: ReadonlySet<string> = new Set([
  "connection",
  "content-encoding",
  "content-length",
  "content-type",
  "expect",
  "host",
  "http2-settings",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);

/**
 * Validates an endpoint's custom headers, and returns them as pairs that can always be sent. Throws a 422 Problem
 * otherwise. The error never quotes a value, nor a malformed name, which may be a whole header line pasted with its
 * secret.
 */
export function checkCustomHeaders(
  headers: Record<string, string>,
  reservedNames: ReadonlySet<string>,
  limits: Limits,
): [string, string][] {
  const entries = Object.entries(headers);
  if (entries.length > limits.headers) {
    throw invalid("headers", `has ${entries.length} headers, more than ${describeLimit(limits, "headers")}.`);
  }
  const bytes = entries.reduce((sum, [name, value]) => sum + Buffer.byteLength(name) + Buffer.byteLength(value), 0);
  if (bytes > limits.header_bytes) {
    throw invalid("headers", `holds ${bytes} bytes, more than ${describeLimit(limits, "header_bytes")}.`);
  }

  const reserved = new Set([...reservedNames].map((name) => name.toLowerCase()));
  const seen = new Set<string>();
  return entries.map(([name, value], index) => {
    if (!TOKEN.test(name)) {
      throw invalid("headers", `name ${index + 1} is not a header name. Use letters, digits and -, as in X-Api-Key.`);
    }
    const path = `headers.${name}`;
    const lower = name.toLowerCase();
    if (TRANSPORT_NAMES.has(lower)) throw invalid(path, "describes the connection or the body, and cannot be set.");
    if (reserved.has(lower)) throw invalid(path, "is set by the endpoint's profile. Choose another name.");
    if (seen.has(lower)) throw invalid(path, "is given twice: header names ignore case. Keep one.");
    if (!PRINTABLE.test(value)) {
      throw invalid(path, "must be printable ASCII on one line. Encode other text, for example as base64.");
    }
    seen.add(lower);
    return [name, value.trim()];
  });
}
