import { sql } from "kysely";
import { deliveryId } from "../../domain/ids.js";
import { SYSTEM_TENANT } from "../../domain/names.js";
import type { Notice } from "../../domain/notice.js";
import { EXPIRED } from "../../domain/outcome.js";
import type { Context } from "../../runtime/context.js";
import { among } from "../../store/among.js";
import { BULK_ROWS, bulkTransaction } from "../../store/bulk.js";
import { wakeLanes } from "../../store/changes.js";
import type { Db, Store } from "../../store/store.js";
import type { Priority, Row } from "../../store/tables.js";

export interface Waiting {
  endpointKey: number;
  endpointId: string;
  url: string;
  tenant: string;
  tenantKey: number;
}

async function announce(store: Store, tx: Db, waiting: Waiting, seqs: number[], at: number): Promise<void> {
  const { endpointKey, ...about } = waiting;
  if (about.tenant === SYSTEM_TENANT) return;
  const events = tx.selectFrom("events").select(["seq", "id", "type", "created_at"]);
  const rows = await events
    .where(among(store, "seq", seqs))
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

/** What one sweep may expire. */
export interface Overdue {
  priority: Priority;
  /** One period ago. */
  cutoff: number;
  period: number;
  /** No later event is old enough. */
  lastSeq: number;
}

/**
 * What has been due since this time has expired. A change of status grants a fresh period, so that the owner of a
 * disabled endpoint has all of one to react. It cannot extend the wait beyond two.
 */
export function overdueSince(
  { status_at, created_at }: Pick<Row<"endpoints">, "status_at" | "created_at">,
  cutoff: number,
  period: number,
): number {
  if (status_at <= cutoff) return cutoff;
  return created_at <= cutoff ? cutoff - period : -Infinity;
}

/** Resolves to how many it ended. The endpoint's row is locked, so enabling it comes wholly before or after. */
async function expireBatch(store: Store, tx: Db, waiting: Waiting, sweep: Overdue, now: number): Promise<number> {
  const { endpointKey } = waiting;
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
  const listed = among(
    store,
    "event_seq",
    overdue.map((row) => row.event_seq),
  );
  // The addition keeps both planners on the primary key, and off the endpoint's whole log.
  const ofEndpoint = sql<boolean>`endpoint_key + 0 = ${endpointKey}`;
  // Deliveries are locked before their pending rows, as a replay does it. One that was replayed meanwhile is due anew.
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
    .where(among(store, "event_seq", seqs))
    .where(ofEndpoint)
    .execute();
  await announce(store, tx, waiting, seqs, now);
  // An ordered lane may have been waiting for one of these.
  await wakeLanes(tx, [endpointKey]);
  return seqs.length;
}

/** Makes dead what has been overdue for too long. No attempt is added. */
export async function expireWaiting(
  { store, time, log }: Pick<Context, "store" | "time" | "log">,
  waiting: Waiting,
  sweep: Overdue,
): Promise<void> {
  let count = 0;
  for (let ended = BULK_ROWS; ended === BULK_ROWS; count += ended) {
    ended = await bulkTransaction(store, (tx) => expireBatch(store, tx, waiting, sweep, time.latest()));
  }
  if (count === 0) return;
  const fields = { tenant: waiting.tenant, endpoint: waiting.endpointId, count };
  log.warn(fields, "Deliveries were overdue by the whole retention period, and are now dead");
}
