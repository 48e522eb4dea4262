import { sql } from "kysely";
import { deliveryId } from "../../domain/ids.js";
import { SYSTEM_TENANT } from "../../domain/names.js";
import type { Notice } from "../../domain/notice.js";
import { EXPIRED } from "../../domain/outcome.js";
import type { Context } from "../../runtime/context.js";
import { BULK_ROWS, bulkTransaction } from "../../store/bulk.js";
import { wakeLanes } from "../../store/changes.js";
import { inList } from "../../store/in-list.js";
import type { Db, Store } from "../../store/store.js";
import type { Priority, Row } from "../../store/tables.js";

/** The endpoint whose deliveries are being expired. */
export interface OverdueEndpoint {
  endpointKey: number;
  endpointId: string;
  url: string;
  tenant: string;
  tenantKey: number;
}

async function announce(store: Store, tx: Db, target: OverdueEndpoint, seqs: number[], at: number): Promise<void> {
  const { endpointKey, ...about } = target;
  if (about.tenant === SYSTEM_TENANT) return;
  const events = tx.selectFrom("events").select(["seq", "id", "type", "created_at"]);
  const rows = await events
    .where(inList(store, "seq", seqs))
    .orderBy("seq")
    .execute();
  const notices = rows.map(({ seq, id, type, created_at }): Notice => {
    const delivery = deliveryId({ eventSeq: seq, endpointKey, createdAt: created_at });
    return { type: "delivery.dead", deliveryId: delivery, eventId: id, eventType: type, error: EXPIRED, ...about, at };
  });
  if (notices.length === 0) return;
  await tx
    .insertInto("notices")
    .values(notices.map((notice) => ({ body: JSON.stringify(notice) })))
    .execute();
}

/** Which deliveries one sweep may expire. */
export interface ExpiryScope {
  priority: Priority;
  /** The time one retention period ago. */
  cutoff: number;
  period: number;
  /** No event after this `seq` is old enough. */
  lastSeq: number;
}

/**
 * The due time at or before which an endpoint's pending deliveries have expired. Normally that is `cutoff`, one
 * retention period ago. If the endpoint's status changed more recently, it is two periods ago, so that the owner of a
 * disabled endpoint has a whole period to react, while repeated changes cannot extend the wait for ever.
 */
export function overdueSince(
  { status_at, created_at }: Pick<Row<"endpoints">, "status_at" | "created_at">,
  cutoff: number,
  period: number,
): number {
  if (status_at <= cutoff) return cutoff;
  return created_at <= cutoff ? cutoff - period : -Infinity;
}

/**
 * Expires one batch, and resolves to its size. It locks the endpoint's row, so that it cannot overlap a re-enabling.
 */
async function expireBatch(
  store: Store,
  tx: Db,
  target: OverdueEndpoint,
  sweep: ExpiryScope,
  now: number,
): Promise<number> {
  const { endpointKey } = target;
  const { priority, lastSeq } = sweep;
  const unrevoked = tx
    .selectFrom("endpoints")
    .select(["status_at", "created_at"])
    .where("key", "=", endpointKey)
    .where("status", "<>", "revoked");
  const endpoint = await store.lock(unrevoked, "update").executeTakeFirst();
  const cutoff = endpoint ? overdueSince(endpoint, sweep.cutoff, sweep.period) : -Infinity;
  if (cutoff === -Infinity) return 0;

  const overdue = await tx
    .selectFrom("pending")
    .select("event_seq")
    .where("endpoint_key", "=", endpointKey)
    .where("priority", "=", sql.lit(priority))
    .where("due_at", "<=", cutoff)
    .where(sql<boolean>`event_seq + 0 <= ${lastSeq}`)
    .orderBy("due_at")
    .limit(BULK_ROWS)
    .execute();
  if (overdue.length === 0) return 0;
  const listed = inList(
    store,
    "event_seq",
    overdue.map((row) => row.event_seq),
  );
  // `+ 0` keeps both databases' planners on the primary key. They might otherwise scan all the endpoint's deliveries.
  const ofEndpoint = sql<boolean>`endpoint_key + 0 = ${endpointKey}`;
  // Locks deliveries before their pending rows, in the same order as a replay, to avoid a deadlock. The delete checks
  // `due_at` again, so a delivery that was replayed in the meantime is spared.
  await store.lock(tx.selectFrom("deliveries").select("event_seq").where(listed).where(ofEndpoint), "update").execute();
  const ended = await tx
    .deleteFrom("pending")
    .where("endpoint_key", "=", endpointKey)
    .where(listed)
    .where("due_at", "<=", cutoff)
    .returning("event_seq")
    .execute();
  const seqs = ended.map((row) => row.event_seq);
  await tx
    .updateTable("deliveries")
    .set({ settled_at: now, failure: "dead", expired: 1 })
    .where(inList(store, "event_seq", seqs))
    .where(ofEndpoint)
    .execute();
  await announce(store, tx, target, seqs, now);
  // An ordered lane may have been waiting for one of these.
  await wakeLanes(tx, [endpointKey]);
  return seqs.length;
}

/** Marks an endpoint's deliveries that have been overdue for too long as dead. No attempt is recorded for them. */
export async function expireOverdue(
  { store, time, log }: Pick<Context, "store" | "time" | "log">,
  target: OverdueEndpoint,
  sweep: ExpiryScope,
): Promise<void> {
  let count = 0;
  for (let ended = BULK_ROWS; ended === BULK_ROWS; count += ended) {
    ended = await bulkTransaction(store, (tx) => expireBatch(store, tx, target, sweep, time.latest()));
  }
  if (count === 0) return;
  const fields = { tenant: target.tenant, endpoint: target.endpointId, count };
  log.warn(fields, "Deliveries were overdue by the whole retention period, and are now dead");
}
