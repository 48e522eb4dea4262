import { describeLimit, type Limits } from "../domain/limits.js";
import { printable } from "../domain/printable.js";
import { invalid, malformed, Problem, tooLarge } from "../domain/problem.js";
import type { PublishInput } from "../runtime/publisher.js";
import { readEventJson } from "./event-json.js";
import type { Refusal } from "./outbox.js";
import { publishableTenant } from "./publishable-tenant.js";
import type { OutboxRow } from "./source-db.js";

const MAX_REASON_LENGTH = 1000;

function checkSize(field: string, size: number | null, limits: Limits, limit: keyof Limits): void {
  if (size !== null && size > limits[limit]) {
    throw tooLarge(field, `is ${size} bytes, past ${describeLimit(limits, limit)}`);
  }
}

/**
 * Converts an outbox row to an event, or throws a Problem. The idempotency key is the row's nonce, a random value set
 * at insert, so reading a row twice gives one event and two rows never share a key.
 */
export function eventOf(row: OutboxRow, environment: string | undefined, limits: Limits): PublishInput {
  checkSize("data", row.data_bytes, limits, "event_bytes");
  checkSize("attributes", row.attributes_bytes, limits, "attributes_bytes");
  if (row.unconvertible) throw malformed("data or attributes: holds a character that has no equivalent in UTF-8.");
  if (row.data === null)
    throw invalid("data", "is null. A trigger leaves it so for a row that it cannot write as JSON.");
  if (row.tenant === null) throw invalid("tenant", "is null.", "unknown_tenant");
  if (row.type === null) throw invalid("type", "is null.");
  const attributes = row.attributes === null ? "null" : readEventJson("attributes", row.attributes, limits).toString();
  return {
    tenant: publishableTenant(row.tenant.toString()),
    type: row.type.toString(),
    data: readEventJson("data", row.data, limits),
    id: row.id?.toString(),
    occurredAt: row.created_at ?? undefined,
    environment: row.environment?.toString() ?? environment,
    attributes: attributes === "null" ? undefined : attributes,
    idempotencyKey: `outbox:${row.nonce}`,
  };
}

/** The reason to set a row aside after this error. Undefined if the row is not to blame, as in an outage. */
export function refusalOf(row: OutboxRow, error: unknown): Refusal | undefined {
  if (!(error instanceof Problem) || error.status >= 500) return undefined;
  const [code, reason] =
    error.status === 404
      ? ["unknown_tenant", `tenant: there is no tenant "${row.tenant}".`]
      : [error.code, error.message];
  return { code, reason: printable(reason.slice(0, MAX_REASON_LENGTH)) };
}
