import type { Scheme } from "./scheme.js";
import { placeholders, splitTemplate, type TemplatePart } from "./template.js";

/** The values of `{id}` and `{timestamp}` in the signed text, exactly as they appear in the headers. */
export interface SignedFields {
  id: string;
  timestamp: string;
}

/**
 * A compiled scheme: it builds the text that is signed, and writes and parses the signature headers. It does no
 * cryptography, so the server (Node's crypto) and the verifier (Web Crypto) can share it.
 */
export interface SignatureFormat {
  signsId: boolean;
  signsTimestamp: boolean;
  /** Milliseconds in one unit of the timestamp. */
  timestampUnitMs: number;
  signedFields(eventId: string, now: number): SignedFields;
  /** Recovers the event id from the id header, in which dots may have been escaped. */
  eventId(header: string): string;
  /** The signed text is `beforeBody`, then the body, then `afterBody`. */
  beforeBody(signedFields: SignedFields): string;
  afterBody(signedFields: SignedFields): string;
  /** The scheme's headers, as a fresh `[name, value, …]` list. */
  write(signedFields: SignedFields, signatures: readonly string[], keyId: string | null): string[];
  /** Parses the signature header. Items that do not match the format, such as a later version's `v2=…`, are ignored. */
  read(header: string): { signatures: string[]; timestamp: string | undefined };
}

/** One item of the signature header's format. `t={timestamp},v1={signature}` has two. */
interface Item {
  prefix: string;
  /** `signature` or `timestamp`. Undefined for an item that is constant text. */
  placeholder: string | undefined;
  suffix: string;
}

export const TIMESTAMP_PATTERN = /^\d{1,15}$/;

function toItem(template: string): Item {
  const item: Item = { prefix: "", placeholder: undefined, suffix: "" };
  for (const part of splitTemplate(template) ?? []) {
    if (typeof part !== "string") item.placeholder = part.name;
    else if (item.placeholder) item.suffix += part;
    else item.prefix += part;
  }
  return item;
}

function valuesOf(item: Item | undefined, texts: string[]): string[] {
  if (!item) return [];
  const prefix = item.prefix.trimStart();
  const suffix = item.suffix.trimEnd();
  return texts
    .filter((text) => text.startsWith(prefix) && text.endsWith(suffix))
    .map((text) => text.slice(prefix.length, text.length - suffix.length));
}

function compileFill(parts: TemplatePart[]): (signedFields: SignedFields) => string {
  return (signedFields) => {
    let text = "";
    for (const part of parts) text += typeof part === "string" ? part : signedFields[part.name as keyof SignedFields];
    return text;
  };
}

/** The scheme must have passed `validateScheme`. */
export function signatureFormatOf(scheme: Scheme): SignatureFormat {
  const { format = "{signature}", separator = "" } = scheme;
  const splitItems = (text: string): string[] => (separator ? text.split(separator.charAt(0)) : [text]);
  const items = splitItems(format).map(toItem);
  const signed = splitTemplate(scheme.signed) ?? [];
  const bodyAt = signed.findIndex((part) => typeof part !== "string" && part.name === "body");
  const signsId = placeholders(signed).includes("id");
  // In `{id}.{timestamp}.{body}`, a dot inside the id would make the signed text ambiguous, so it is sent as `%2E`.
  const escapesDots = signsId && scheme.signed.includes("{id}.");
  const timestampUnitMs = scheme.timestamp_unit === "milliseconds" ? 1 : 1000;

  function writeItem(
    { prefix, placeholder, suffix }: Item,
    signedFields: SignedFields,
    signatures: readonly string[],
  ): string {
    if (placeholder !== "signature") return placeholder ? prefix + signedFields.timestamp + suffix : prefix;
    let text = prefix + signatures[0] + suffix;
    for (let n = 1; n < signatures.length; n++) text += separator + prefix.trimStart() + signatures[n] + suffix;
    return text;
  }

  return {
    signsId,
    signsTimestamp: placeholders(signed).includes("timestamp"),
    timestampUnitMs,
    signedFields: (eventId, now) => ({
      id: escapesDots && eventId.includes(".") ? eventId.replaceAll(".", "%2E") : eventId,
      timestamp: String(Math.floor(now / timestampUnitMs)),
    }),
    eventId: (header) => (escapesDots ? header.replaceAll("%2E", ".") : header),
    beforeBody: compileFill(signed.slice(0, bodyAt)),
    afterBody: compileFill(signed.slice(bodyAt + 1)),
    write(signedFields, signatures, keyId) {
      let value = "";
      for (const [index, item] of items.entries()) {
        value += (index ? separator.charAt(0) : "") + writeItem(item, signedFields, signatures);
      }
      const headers: string[] = [];
      if (scheme.id_header) headers.push(scheme.id_header, signedFields.id);
      if (scheme.timestamp_header) headers.push(scheme.timestamp_header, signedFields.timestamp);
      headers.push(scheme.header, value);
      if (scheme.plain_header) headers.push(scheme.plain_header, signatures[0] ?? "");
      if (scheme.key_id_header) headers.push(scheme.key_id_header, keyId ?? "");
      return headers;
    },
    read(header) {
      const texts = splitItems(header).map((text) => text.trim());
      const valuesFor = (name: string): string[] =>
        valuesOf(
          items.find((item) => item.placeholder === name),
          texts,
        );
      return {
        signatures: valuesFor("signature"),
        timestamp: valuesFor("timestamp").find((text) => TIMESTAMP_PATTERN.test(text)),
      };
    },
  };
}
