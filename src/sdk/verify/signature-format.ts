import type { Scheme } from "./scheme.js";
import { placeholders, splitTemplate, type TemplatePart } from "./template.js";

/** What is signed beside the body, as the headers spell it. */
export interface Stamp {
  id: string;
  timestamp: string;
}

/** Where a scheme puts things. It does no cryptography, so the sender and the verifier share it. */
export interface Layout {
  signsId: boolean;
  signsTimestamp: boolean;
  /** Milliseconds in one unit of the timestamp. */
  tickMs: number;
  stamp(eventId: string, now: number): Stamp;
  /** The event id that an id header stands for. */
  eventId(header: string): string;
  beforeBody(stamp: Stamp): string;
  afterBody(stamp: Stamp): string;
  /** The scheme's headers, as a fresh `[name, value, …]` list. */
  write(stamp: Stamp, signatures: readonly string[], keyId: string | null): string[];
  /** Takes the signature header apart. Items of other kinds, such as later versions, are passed over. */
  read(header: string): { signatures: string[]; timestamp: string | undefined };
}

interface Item {
  prefix: string;
  /** Undefined for an item that is constant. */
  holds: string | undefined;
  suffix: string;
}

export const TIMESTAMP_PATTERN = /^\d{1,15}$/;

function toItem(template: string): Item {
  const item: Item = { prefix: "", holds: undefined, suffix: "" };
  for (const part of splitTemplate(template) ?? []) {
    if (typeof part !== "string") item.holds = part.name;
    else if (item.holds) item.suffix += part;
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

function filler(parts: TemplatePart[]): (stamp: Stamp) => string {
  return (stamp) => {
    let text = "";
    for (const part of parts) text += typeof part === "string" ? part : stamp[part.name as keyof Stamp];
    return text;
  };
}

/** The scheme must have passed `schemeFault`. */
export function layoutOf(scheme: Scheme): Layout {
  const { format = "{signature}", separator = "" } = scheme;
  const divide = (text: string): string[] => (separator ? text.split(separator.charAt(0)) : [text]);
  const items = divide(format).map(toItem);
  const signed = splitTemplate(scheme.signed) ?? [];
  const bodyAt = signed.findIndex((part) => typeof part !== "string" && part.name === "body");
  const signsId = placeholders(signed).includes("id");
  // A dot in the id would let it be mistaken for the dot that ends it.
  const escapesDots = signsId && scheme.signed.includes("{id}.");
  const tickMs = scheme.timestamp_unit === "milliseconds" ? 1 : 1000;

  function writeItem({ prefix, holds, suffix }: Item, stamp: Stamp, signatures: readonly string[]): string {
    if (holds !== "signature") return holds ? prefix + stamp.timestamp + suffix : prefix;
    let text = prefix + signatures[0] + suffix;
    for (let n = 1; n < signatures.length; n++) text += separator + prefix.trimStart() + signatures[n] + suffix;
    return text;
  }

  return {
    signsId,
    signsTimestamp: placeholders(signed).includes("timestamp"),
    tickMs,
    stamp: (eventId, now) => ({
      id: escapesDots && eventId.includes(".") ? eventId.replaceAll(".", "%2E") : eventId,
      timestamp: String(Math.floor(now / tickMs)),
    }),
    eventId: (header) => (escapesDots ? header.replaceAll("%2E", ".") : header),
    beforeBody: filler(signed.slice(0, bodyAt)),
    afterBody: filler(signed.slice(bodyAt + 1)),
    write(stamp, signatures, keyId) {
      let value = "";
      for (const [index, item] of items.entries()) {
        value += (index ? separator.charAt(0) : "") + writeItem(item, stamp, signatures);
      }
      const headers: string[] = [];
      if (scheme.id_header) headers.push(scheme.id_header, stamp.id);
      if (scheme.timestamp_header) headers.push(scheme.timestamp_header, stamp.timestamp);
      headers.push(scheme.header, value);
      if (scheme.plain_header) headers.push(scheme.plain_header, signatures[0] ?? "");
      if (scheme.key_id_header) headers.push(scheme.key_id_header, keyId ?? "");
      return headers;
    },
    read(header) {
      const texts = divide(header).map((text) => text.trim());
      const held = (name: string): string[] =>
        valuesOf(
          items.find((item) => item.holds === name),
          texts,
        );
      return {
        signatures: held("signature"),
        timestamp: held("timestamp").find((text) => TIMESTAMP_PATTERN.test(text)),
      };
    },
  };
}
