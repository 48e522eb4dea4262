import { createHash } from "node:crypto";
import { canonical } from "../../domain/json/canonical.js";
import { JsonError, type Member, readObject, spanOf, textOf } from "../../domain/json/read.js";
import { DEFAULT_ENVIRONMENT } from "../../domain/names.js";
import type { BatchEventInput, RawJson } from "../../sdk/client/index.js";
import { trustedJson } from "../../sdk/client/raw-json.js";
import { type Entry, type LineError, syntaxErrorAt } from "./entry.js";
import type { OccurrenceCounter } from "./occurrence-counter.js";

export interface Defaults {
  tenant?: string;
  environment?: string;
  /** Part of each derived idempotency key, so identical events in differently named batches are not duplicates. */
  batch?: string;
}

export interface Prepared {
  line: number;
  size: number;
  event: BatchEventInput;
  /** Set for an event with no id and no idempotency key of its own. `key` is derived from its content. */
  anonymous: { key: string; tenant: string } | null;
}

interface Field {
  text: string;
  /** The same for every way of writing the value. See domain/json/canonical.ts. */
  canonicalText: string;
}

/**
 * More fields than a valid event has. If there are more still, those kept include an unknown one, which the server
 * refuses.
 */
const MAX_FIELDS = 16;
/** `canonical` is recursive. A value nested deeper than this is identified by its text without white space. */
const MAX_CANONICAL_DEPTH = 32;
/** Null in one of these means the same as leaving it out. */
const OPTIONAL_FIELDS = ["tenant", "id", "occurred_at", "environment", "attributes", "idempotency_key"];

function fieldOf(bytes: Buffer, { span, depth }: Pick<Member, "span" | "depth">): Field {
  const text = textOf(bytes, span);
  return { text, canonicalText: depth > MAX_CANONICAL_DEPTH ? text.replace(/\s+/g, "") : canonical(bytes, span) };
}

function textField(value: string): Field {
  const bytes = Buffer.from(JSON.stringify(value));
  return fieldOf(bytes, { span: spanOf(bytes), depth: 0 });
}

/**
 * Derives an idempotency key from the event's content and the number of identical events before it in the file. The
 * line number, the formatting, and the file's name and encoding make no difference. Servers store these keys, so the
 * derivation must never change: running a file again would then publish its events twice.
 */
function keyOf(fields: Map<string, Field>, batch: string, counter: OccurrenceCounter): string {
  const content = [...fields].map(([name, { canonicalText }]) => `${JSON.stringify(name)}:${canonicalText}`).sort();
  const digest = createHash("sha256")
    .update(`${JSON.stringify(batch)},${content}`)
    .digest()
    .subarray(0, 18);
  return `file:${digest.toString("base64url")}:${counter.count(digest)}`;
}

/** Adds the defaults and an idempotency key, without changing any value's bytes. The server validates the rest. */
export function prepare(entry: Entry, defaults: Defaults, counter: OccurrenceCounter): Prepared | LineError {
  const { line, bytes } = entry;
  const refuse = (message: string): LineError => ({ line, code: "invalid", message });
  let members: Member[] | null;
  try {
    members = readObject(bytes, MAX_FIELDS);
  } catch (error) {
    if (error instanceof JsonError) return syntaxErrorAt(entry, error);
    throw error;
  }
  if (!members) return refuse('An event must be an object, such as {"type": "order.paid", "data": {}}.');
  const twice = members.find(({ name }, index) => members.findIndex((other) => other.name === name) < index);
  if (twice) return refuse(`${twice.name.slice(0, 100)}: is given twice. Keep one.`);

  const all = members.map((member) => [member.name, fieldOf(bytes, member)] as const);
  const fields = new Map(all.filter(([name, { text }]) => text !== "null" || !OPTIONAL_FIELDS.includes(name)));
  for (const name of ["tenant", "environment"] as const) {
    const value = defaults[name];
    if (value === undefined) continue;
    const given = textField(value);
    if ((fields.get(name) ?? given).canonicalText !== given.canonicalText) {
      return refuse(`${name}: differs from the command's, which is ${value}. Leave it out of one of them.`);
    }
    fields.set(name, given);
  }
  const tenant = fields.get("tenant");
  if (!tenant) return refuse("tenant: is required, here or as the command's first argument.");
  if (fields.get("environment")?.canonicalText === JSON.stringify(DEFAULT_ENVIRONMENT)) fields.delete("environment");
  const named = fields.has("id") || fields.has("idempotency_key");
  const anonymous = named
    ? null
    : { key: keyOf(fields, defaults.batch ?? "", counter), tenant: JSON.parse(tenant.text) };
  if (anonymous) fields.set("idempotency_key", textField(anonymous.key));
  const event: Record<string, RawJson> = Object.fromEntries(
    [...fields].map(([name, { text }]) => [name, trustedJson(text)]),
  );
  return { line, size: bytes.length, anonymous, event: event as unknown as BatchEventInput };
}
