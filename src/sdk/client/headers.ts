import type { CallOptions } from "./options.js";

const IDEMPOTENCY_KEY = /^[\x21-\x7e]([\x20-\x7e]{0,253}[\x21-\x7e])?$/;
/** Removed from the caller's headers, because they describe the encoded body, which the caller never sees. */
const BODY_HEADERS = ["content-length", "content-encoding", "transfer-encoding"];

function entriesOf(given: CallOptions["headers"]): [string, string][] {
  if (!given) return [];
  const entries = Symbol.iterator in given ? [...given] : Object.entries(given);
  return entries.filter((entry): entry is [string, string] => entry[1] !== undefined && entry[1] !== null);
}

/** A later header replaces an earlier one of the same name, ignoring case. */
export function mergeHeaders(...sources: CallOptions["headers"][]): Headers {
  const headers = new Headers();
  for (const [name, value] of sources.flatMap(entriesOf)) {
    try {
      headers.set(name, value);
    } catch {
      // The runtime's own error quotes the value, which may be a credential.
      throw new TypeError("A header has a name or a value that HTTP cannot carry, such as one with a line break.");
    }
  }
  for (const name of BODY_HEADERS) headers.delete(name);
  return headers;
}

/** Does not use `crypto.randomUUID`, which browsers withhold from pages served over plain HTTP. */
function randomKey(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** The option if it is given, or else the caller's `Idempotency-Key` header, or else a random key. */
export function idempotencyKeyOf(option: string | undefined, headers: Headers): string {
  const key = option === undefined ? headers.get("idempotency-key") || randomKey() : option;
  if (typeof key === "string" && IDEMPOTENCY_KEY.test(key)) return key;
  throw new TypeError("idempotencyKey must be 1 to 255 printable ASCII characters, with no space at either end.");
}
