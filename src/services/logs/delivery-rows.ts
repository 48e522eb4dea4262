import { type RawBuilder, sql } from "kysely";
import { deliveryId } from "../../domain/ids.js";
import { EXPIRED } from "../../domain/outcome.js";
import { formatTime } from "../../domain/time.js";
import type { Delivery } from "../../schemas/deliveries.js";
import type { Db, Store } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import { timeOrNull } from "../columns.js";
import { visibleEndpoints } from "../endpoints/rows.js";
import type { Selection } from "../selection.js";

/** `event_id` and `endpoint_id` are null only while retention or a tenant's erasure is deleting the delivery. */
export type DeliveryRow = Omit<Row<"deliveries">, "excerpt" | "request_hash" | "response_headers" | "added_at"> & {
  event_id: string | null;
  endpoint_id: string | null;
  due_at: number | null;
};

type OutcomeColumns = Pick<Row<"deliveries">, "http_status" | "duration_ms" | "error_code" | "error_message">;

/** Uses subqueries instead of joins, so that each is a primary-key lookup whatever the query planner estimates. */
export function selectDeliveries(db: Db): Selection<"deliveries", DeliveryRow> {
  return db
    .selectFrom("deliveries")
    .select(["event_seq", "endpoint_key", "event_type", "test", "created_at", "settled_at", "failure", "attempt_count"])
    .select(["attempted_at", "duration_ms", "http_status", "error_code", "error_message", "expired"])
    .select((eb) => [
      eb.selectFrom("events").select("id").whereRef("seq", "=", "event_seq").as("event_id"),
      eb.selectFrom("endpoints").select("id").whereRef("key", "=", "endpoint_key").as("endpoint_id"),
      eb
        .selectFrom("pending")
        .select("due_at")
        .whereRef("pending.endpoint_key", "=", "deliveries.endpoint_key")
        .whereRef("pending.event_seq", "=", "deliveries.event_seq")
        .as("due_at"),
    ]);
}

/**
 * The condition that the caller may see a delivery's endpoint. It looks the endpoint up by key, so its cost does not
 * depend on how many endpoints the tenant has.
 */
export function toVisibleEndpoint(db: Db, caller: TenantCaller): RawBuilder<boolean> {
  const endpoint = visibleEndpoints(db, caller).select("key").where("key", "=", sql.ref<number>("endpoint_key"));
  return sql`${endpoint} is not null`;
}

/** The condition that a delivery has one of these primary keys. The SQL text is the same for any number of keys. */
export function amongDeliveries(kind: Store["kind"], keys: [seq: number, endpointKey: number][]): RawBuilder<boolean> {
  const pairs =
    kind === "sqlite"
      ? sql`select value ->> 0, value ->> 1 from json_each(${JSON.stringify(keys)})`
      : sql`select * from unnest(${keys.map(([seq]) => seq)}::bigint[], ${keys.map(([, key]) => key)}::bigint[])`;
  return sql`(event_seq, endpoint_key) in (${pairs})`;
}

export function outcomeView(row: OutcomeColumns): Pick<Delivery, "http_status" | "duration_ms" | "error"> {
  const error = row.error_code === null ? null : { code: row.error_code, message: row.error_message ?? "" };
  return { http_status: row.http_status, duration_ms: row.duration_ms, error };
}

export function deliveryView(row: DeliveryRow): Delivery {
  return {
    id: deliveryId({ eventSeq: row.event_seq, endpointKey: row.endpoint_key, createdAt: row.created_at }),
    endpoint_id: row.endpoint_id ?? "",
    event_id: row.event_id ?? "",
    event_type: row.event_type,
    test: row.test === 1,
    status: row.settled_at === null ? "pending" : (row.failure ?? "delivered"),
    attempt_count: row.attempt_count,
    ...outcomeView(row),
    ...(row.expired === 1 && row.failure === "dead" && { error: EXPIRED }),
    last_attempt_at: timeOrNull(row.attempted_at),
    next_attempt_at: timeOrNull(row.due_at),
    created_at: formatTime(row.created_at),
  };
}
