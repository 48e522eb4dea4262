import { sql } from "kysely";
import type { Context } from "../../runtime/context.js";
import { BULK_ROWS, bulkTransaction } from "../../store/bulk.js";
import { wakeLanes } from "../../store/changes.js";
import type { Db } from "../../store/store.js";
import type { Priority, Row } from "../../store/tables.js";
import { countExpired, type ExpiringEndpoint, lockDeliveries, markExpired } from "../expired.js";

type ExpiryContext = Pick<Context, "store" | "clock" | "time" | "log">;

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
  context: ExpiryContext,
  tx: Db,
  target: ExpiringEndpoint,
  sweep: ExpiryScope,
): Promise<number> {
  const { store } = context;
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
  const seqs = overdue.map((row) => row.event_seq);
  await lockDeliveries(store, tx, endpointKey, seqs);
  const count = await markExpired(context, tx, target, { seqs, dueBy: cutoff });
  // An ordered lane may have been waiting for one of these.
  await wakeLanes(tx, [endpointKey]);
  return count;
}

/** Marks an endpoint's deliveries that have been overdue for too long as dead. No attempt is recorded for them. */
export async function expireOverdue(
  context: ExpiryContext,
  target: ExpiringEndpoint,
  sweep: ExpiryScope,
): Promise<void> {
  const { store, log } = context;
  let count = 0;
  for (let ended = BULK_ROWS; ended === BULK_ROWS; count += ended) {
    ended = await bulkTransaction(store, (tx) => expireBatch(context, tx, target, sweep));
    countExpired(store, ended);
  }
  if (count === 0) return;
  const fields = { tenant: target.tenant, endpoint: target.endpointId, count };
  log.warn(fields, "Deliveries were overdue by the whole retention period, and are now dead");
}
