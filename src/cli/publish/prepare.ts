import { createHash } from "node:crypto";
import { canonical } from "../../domain/json/canonical.js";
import { JsonError, type Member, readObject, spanOf, textOf } from "../../domain/json/read.js";
import { DEFAULT_ENVIRONMENT } from "../../domain/names.js";
import type { BatchEventInput, RawJson } from "../../sdk/client/index.js";
import { trustedJson } from "../../sdk/client/raw-json.js";
import { type Entry, type Fault, syntaxFault } from "./entry.js";
import type { Tally } from "./occurrence-counter.js";

export interface Defaults {
  tenant?: string;
  environment?: string;
  /** Events of differently named batches are never taken for each other. */
  batch?: string;
}

export interface Prepared {
  line: number;
  size: number;
  event: BatchEventInput;
  /** Set for an event that names no id or key, and so is known by what it says. */
  anonymous: { key: string; tenant: string } | null;
}

interface Field {
  text: string;
  /** The same for every spelling of the value. */
  meaning: string;
}

/** More than an event has, so the server refuses one with more by the name of a stranger. */
const MAX_FIELDS = 16;
/** `canonical` recurses. Deeper values are told apart by their text without white space. */
const DEEPEST_CANONICAL = 32;
/** Null in one of these means the same as leaving it out. */
const OPTIONAL = ["tenant", "id", "occurred_at", "environment", "attributes", "idempotency_key"];

function fieldOf(bytes: Buffer, { span, depth }: Pick<Member, "span" | "depth">): Field {
  const text = textOf(bytes, span);
  return { text, meaning: depth > DEEPEST_CANONICAL ? text.replace(/\s+/g, "") : canonical(bytes, span) };
}

function textField(value: string): Field {
  const bytes = Buffer.from(JSON.stringify(value));
  return fieldOf(bytes, { span: spanOf(bytes), depth: 0 });
}

/**
 * What the event says, and how many that say the same came before it in the file. Its line number, its spelling and the
 * file's name and encoding play no part. Servers store these keys: any change would double the events of a re-run.
 */
function keyOf(fields: Map<string, Field>, batch: string, tally: Tally): string {
  const said = [...fields].map(([name, { meaning }]) => `${JSON.stringify(name)}:${meaning}`).sort();
  const digest = createHash("sha256")
    .update(`${JSON.stringify(batch)},${said}`)
    .digest()
    .subarray(0, 18);
  return `file:${digest.toString("base64url")}:${tally.count(digest)}`;
}

/** Adds the defaults and an idempotency key, and leaves every value's bytes alone. The server judges the rest. */
export function prepare(entry: Entry, defaults: Defaults, tally: Tally): Prepared | Fault {
  const { line, bytes } = entry;
  const refuse = (message: string): Fault => ({ line, code: "invalid", message });
  let members: Member[] | null;
  try {
    members = readObject(bytes, MAX_FIELDS);
  } catch (error) {
    if (error instanceof JsonError) return syntaxFault(entry, error);
    throw error;
  }
  if (!members) return refuse('An event must be an object, such as {"type": "order.paid", "data": {}}.');
  const twice = members.find(({ name }, index) => members.findIndex((other) => other.name === name) < index);
  if (twice) return refuse(`${twice.name.slice(0, 100)}: is given twice. Keep one.`);

  const all = members.map((member) => [member.name, fieldOf(bytes, member)] as const);
  const fields = new Map(all.filter(([name, { text }]) => text !== "null" || !OPTIONAL.includes(name)));
  for (const name of ["tenant", "environment"] as const) {
    const value = defaults[name];
    if (value === undefined) continue;
    const given = textField(value);
    if ((fields.get(name) ?? given).meaning !== given.meaning) {
      return refuse(`${name}: differs from the command's, which is ${value}. Leave it out of one of them.`);
    }
    fields.set(name, given);
  }
  const tenant = fields.get("tenant");
  if (!tenant) return refuse("tenant: is required, here or as the command's first argument.");
  if (fields.get("environment")?.meaning === JSON.stringify(DEFAULT_ENVIRONMENT)) fields.delete("environment");
  const named = fields.has("id") || fields.has("idempotency_key");
  const anonymous = named ? null : { key: keyOf(fields, defaults.batch ?? "", tally), tenant: JSON.parse(tenant.text) };
  if (anonymous) fields.set("idempotency_key", textField(anonymous.key));
  const event: Record<string, RawJson> = Object.fromEntries(
    [...fields].map(([name, { text }]) => [name, trustedJson(text)]),
  );
  return { line, size: bytes.length, anonymous, event: event as unknown as BatchEventInput };
}
