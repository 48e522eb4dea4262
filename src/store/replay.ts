import { sql } from "kysely";
import type { DeliveryKey } from "../domain/ids.js";
import { notFound, Problem } from "../domain/problem.js";
import { wakeLanes } from "./changes.js";
import type { Db, Store } from "./store.js";
import { PRIORITY, type Priority } from "./tables.js";

/*
 * Work is changed in batches, each a short transaction, so that live commits pass between them.
 * A delivery is always locked before its pending row, as the commit of an attempt does it.
 */
const BATCH = 500;

async function reopen(tx: Db, endpointKey: number, seqs: number[], priority: Priority, now: number): Promise<number> {
  // Revoking would cancel what is reopened here, and so rewrite its history.
  const endpoint = await tx.selectFrom("endpoints").select("status").where("key", "=", endpointKey).executeTakeFirst();
  if (endpoint?.status === "revoked") throw new Problem(409, "endpoint_revoked", "The endpoint has been revoked.");
  const { numUpdatedRows } = await tx
    .updateTable("deliveries")
    .set({ settled_at: null, failure: null, expired: 0 })
    .where("event_seq", "in", seqs)
    .where("endpoint_key", "=", endpointKey)
    .executeTakeFirst();
  await tx
    .insertInto("pending")
    .columns(["endpoint_key", "event_seq", "priority", "due_at", "size", "attempt_count"])
    .expression(
      tx
        .selectFrom("deliveries")
        .innerJoin("events", "seq", "event_seq")
        .select((eb) => [
          "endpoint_key",
          "seq",
          eb.case().when("events.test", "=", 1).then(eb.lit(PRIORITY.test)).else(eb.lit(priority)).end().as("priority"),
          sql<number>`cast(${now} as bigint)`.as("due_at"),
          eb.fn("length", ["data"]).as("size"),
          "attempt_count",
        ])
        .where("event_seq", "in", seqs)
        .where("endpoint_key", "=", endpointKey),
    )
    // A row that has made no attempt in this run is owed a send already, so this replay is one more.
    .onConflict((conflict) =>
      conflict.columns(["endpoint_key", "event_seq"]).doUpdateSet((eb) => ({
        owed: eb("pending.owed", "+", eb.case().when("pending.step", "=", 0).then(eb.lit(1)).else(eb.lit(0)).end()),
        step: 0,
        due_at: now,
        priority: eb.ref("excluded.priority"),
      })),
    )
    .execute();
  await wakeLanes(tx, [endpointKey]);
  return Number(numUpdatedRows);
}

/** Sends the delivery once more, whatever its state, on a fresh schedule. */
export async function replayDelivery(store: Store, key: DeliveryKey, now: number): Promise<void> {
  const found = await store.transaction((tx) => reopen(tx, key.endpointKey, [key.eventSeq], PRIORITY.live, now));
  if (!found) throw notFound("The delivery");
}

export interface ReplayRange {
  endpointKey: number;
  /** Inclusive. */
  since?: number | null | undefined;
  /** Exclusive. */
  until?: number | null | undefined;
  status: "dead" | "delivered" | "cancelled";
  /** Only events of this environment. An endpoint may have been in another. */
  environment?: string | null | undefined;
}

/** Replays the endpoint's deliveries of that status, tests aside, oldest first. Resolves to their number. */
export async function replayRange(store: Store, range: ReplayRange, now: number, onBatch: () => void): Promise<number> {
  const { endpointKey, status, environment } = range;
  const matching = (db: Db) =>
    db
      .selectFrom("deliveries")
      .select(["created_at", "event_seq"])
      .where("endpoint_key", "=", endpointKey)
      .where("test", "=", 0)
      // Those that settle from now on, the replayed among them, are not part of this request.
      .where("settled_at", "<=", now)
      .where("failure", status === "delivered" ? "is" : "=", status === "delivered" ? null : status)
      .$if(typeof environment === "string", (query) =>
        query.where((eb) =>
          eb(eb.selectFrom("events").select("environment").whereRef("seq", "=", "event_seq"), "=", environment ?? ""),
        ),
      );
  let count = 0;
  for (let after = { created_at: range.since ?? 0, event_seq: 0 }; ; ) {
    const page = await matching(store.reader)
      .where((eb) => eb(eb.refTuple("created_at", "event_seq"), ">", eb.tuple(after.created_at, after.event_seq)))
      .where("created_at", "<", range.until ?? now + 1)
      .orderBy("created_at")
      .orderBy("event_seq")
      .limit(BATCH)
      .execute();
    const last = page.at(-1);
    if (!last) return count;
    after = last;
    count += await store.transaction(async (tx) => {
      // Another replay of the same range may have taken some since the page was read.
      const query = tx
        .selectFrom("deliveries")
        .select(["event_seq", "settled_at"])
        .where(
          "event_seq",
          "in",
          page.map((row) => row.event_seq),
        )
        .where("endpoint_key", "=", endpointKey);
      const rows = await store.lock(query, "update").execute();
      const seqs = rows.filter((row) => row.settled_at !== null && row.settled_at <= now).map((row) => row.event_seq);
      return seqs.length > 0 ? reopen(tx, endpointKey, seqs, PRIORITY.bulk, now) : 0;
    });
    onBatch();
  }
}

/** Cancels all that is pending for a revoked endpoint. */
export async function cancelPending(store: Store, endpointKey: number, now: number): Promise<void> {
  for (let after = 0; ; ) {
    const rows = await store.db
      .selectFrom("pending")
      .select("event_seq")
      .where("endpoint_key", "=", endpointKey)
      .where("event_seq", ">", after)
      .orderBy("event_seq")
      .limit(BATCH)
      .execute();
    const seqs = rows.map((row) => row.event_seq);
    if (seqs.length === 0) return;
    after = Math.max(...seqs);
    const cancelled = await store.transaction(async (tx) => {
      // A failover can undo the revocation between two batches.
      const endpoint = tx.selectFrom("endpoints").select("status").where("key", "=", endpointKey);
      if ((await endpoint.executeTakeFirst())?.status !== "revoked") return false;
      await tx
        .updateTable("deliveries")
        .set({ settled_at: now, failure: "cancelled" })
        .where("event_seq", "in", seqs)
        .where("endpoint_key", "=", endpointKey)
        .where("settled_at", "is", null)
        .execute();
      await tx.deleteFrom("pending").where("endpoint_key", "=", endpointKey).where("event_seq", "in", seqs).execute();
      return true;
    });
    if (!cancelled) return;
  }
}
