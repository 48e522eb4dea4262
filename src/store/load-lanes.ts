import type { WebhookEvent } from "../domain/event.js";
import type { Db } from "./store.js";
import type { Row } from "./tables.js";

/* Reads what a node needs in order to send: a lane's endpoint, and the events of its pending deliveries. */

/** The endpoint's columns that sending needs. `filter` and `events` are left out: they can be large, and only route. */
const SENDING_COLUMNS = [
  "key",
  "id",
  "tenant_key",
  "url",
  "profile",
  "select_paths",
  "policy",
  "status",
  "secrets",
  "version",
  "health_epoch",
] as const;

export type LaneRow = Pick<Row<"endpoints">, (typeof SENDING_COLUMNS)[number]> &
  Pick<Row<"lanes">, "health" | "next_start_at"> & { tenant_id: string | null; tenant_attributes: string };

export function loadLanes(db: Db, endpointKeys: number[]): Promise<LaneRow[]> {
  return db
    .selectFrom("endpoints")
    .innerJoin("lanes", "lanes.endpoint_key", "endpoints.key")
    .innerJoin("tenants", "tenants.key", "endpoints.tenant_key")
    .select(SENDING_COLUMNS.map((column) => `endpoints.${column}` as const))
    .select(["health", "next_start_at", "tenants.id as tenant_id", "tenants.attributes as tenant_attributes"])
    .where("endpoints.key", "in", endpointKeys)
    .execute();
}

export interface StoredEvent {
  seq: number;
  tenantKey: number;
  createdAt: number;
  event: WebhookEvent;
}

export function toWebhookEvent(row: Row<"events">): WebhookEvent {
  const { id, type, environment, occurred_at: occurredAt, attributes, data, nonce } = row;
  const traceparent = row.traceparent ?? undefined;
  return { id, type, environment, occurredAt, attributes, data, nonce, test: row.test === 1, traceparent };
}

/** Leaves out erased events. A lane can ask for one whose pending row it read just before the erasure. */
export async function loadEvents(db: Db, seqs: number[]): Promise<StoredEvent[]> {
  if (seqs.length === 0) return [];
  const rows = await db
    .selectFrom("events")
    .selectAll()
    .where("seq", "in", seqs)
    .where("erased_at", "is", null)
    .execute();
  return rows.map((row) => ({
    seq: row.seq,
    tenantKey: row.tenant_key,
    createdAt: row.created_at,
    event: toWebhookEvent(row),
  }));
}
