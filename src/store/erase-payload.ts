import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { ERASED_DATA } from "../domain/erasure.js";
import { BULK_ROWS, bulkTransaction } from "./bulk.js";
import { touchEndpoints } from "./changes.js";
import { ERASE_ANSWER, HAS_ANSWER } from "./erase-answers.js";
import { emptyLog, withSecureDelete } from "./sqlite/overwrite.js";
import type { Db, Store } from "./store.js";

/*
 * Erases one event's payload. The event's row is locked first, then its deliveries, then their pending rows. Replays
 * use the same order, so each either ends before the erasure, which then cancels it, or sees `erased_at` and refuses.
 * An attempt that is in flight is recorded without its answer: see record-attempts.ts.
 */

/** This server's own reads are short, so one of a few tries finds the write-ahead log unused. */
const LOG_TRIES = 5;
const LOG_PAUSE_MS = 20;

export interface Erasure {
  eventSeq: number;
  tenantKey: number;
  now: number;
  /** Runs in the transaction that erases the payload, and so not if that was erased before. */
  record(tx: Db, cancelled: number): Promise<void>;
}

function erasing<T>(store: Store, work: (tx: Db) => Promise<T>): Promise<T> {
  return bulkTransaction(store, (tx) => (store.kind === "sqlite" ? withSecureDelete(tx, () => work(tx)) : work(tx)));
}

/** Replays can give an event any number of attempts. This leaves less than one batch of their answers. */
async function eraseMostAnswers(store: Store, eventSeq: number): Promise<void> {
  const attempts = store.table("earlier_attempts");
  for (let after = { endpoint_key: 0, number: 0 }; ; ) {
    const remaining = sql<boolean>`event_seq = ${eventSeq}
      AND (endpoint_key, number) > (${after.endpoint_key}, ${after.number})`;
    const last = await store.reader
      .selectFrom("earlier_attempts")
      .select(["endpoint_key", "number"])
      .where(remaining)
      .orderBy("endpoint_key")
      .orderBy("number")
      .limit(1)
      .offset(BULK_ROWS - 1)
      .executeTakeFirst();
    if (!last) return;
    const batch = sql`UPDATE ${attempts} SET ${sql.raw(ERASE_ANSWER)}
      WHERE ${remaining} AND (endpoint_key, number) <= (${last.endpoint_key}, ${last.number}) AND ${sql.raw(HAS_ANSWER)}`;
    await erasing(store, (tx) => batch.execute(tx));
    after = last;
  }
}

/** Cancels the event's pending deliveries, erases all its answers, and resolves to the number that were pending. */
async function eraseDeliveries(store: Store, tx: Db, { eventSeq, now }: Erasure): Promise<number> {
  // This waits for attempts that are being recorded, so that the statements below see what those wrote.
  const deliveries = tx
    .selectFrom("deliveries")
    .select(["endpoint_key", "settled_at"])
    .where("event_seq", "=", eventSeq);
  const rows = await store.lock(deliveries.orderBy("endpoint_key"), "update").execute();
  for (const table of ["deliveries", "earlier_attempts"] as const) {
    await sql`UPDATE ${store.table(table)} SET ${sql.raw(ERASE_ANSWER)}
      WHERE event_seq = ${eventSeq} AND ${sql.raw(HAS_ANSWER)}`.execute(tx);
  }
  const waiting = rows.filter((row) => row.settled_at === null).map((row) => row.endpoint_key);
  if (waiting.length === 0) return 0;
  await tx
    .updateTable("deliveries")
    .set({ settled_at: now, failure: "cancelled" })
    .where("event_seq", "=", eventSeq)
    .where("settled_at", "is", null)
    .execute();
  await tx.deleteFrom("pending").where("endpoint_key", "in", waiting).where("event_seq", "=", eventSeq).execute();
  // A lane that finds a new version of its endpoint drops the jobs that it has in memory.
  await touchEndpoints(tx, waiting);
  return waiting.length;
}

/**
 * Erases the event's data, attributes and answers, and cancels its pending deliveries. It can be repeated. Resolves to
 * the lanes that may still have the payload in memory, or to null if the event no longer exists.
 */
export async function erasePayload(store: Store, erasure: Erasure): Promise<number[] | null> {
  const { eventSeq, tenantKey, now } = erasure;
  await eraseMostAnswers(store, eventSeq);
  return erasing(store, async (tx) => {
    const events = tx.selectFrom("events").select("erased_at").where("seq", "=", eventSeq);
    const event = await store.lock(events.where("tenant_key", "=", tenantKey), "update").executeTakeFirst();
    if (!event) return null;
    const cancelled = await eraseDeliveries(store, tx, erasure);
    if (event.erased_at === null) {
      const erased = { data: Buffer.from(ERASED_DATA), attributes: null, erased_at: now };
      await tx.updateTable("events").set(erased).where("seq", "=", eventSeq).execute();
      await erasure.record(tx, cancelled);
    }
    // A lane may not have heard yet of what an earlier call cancelled, or of what a cancelled catch-up made dead again.
    const lanes = tx.selectFrom("deliveries").select("endpoint_key").where("event_seq", "=", eventSeq);
    return (await lanes.where("failure", "is not", null).execute()).map((row) => row.endpoint_key);
  });
}

/** Removes erased payloads from SQLite's write-ahead log, unless a backup or another long read is using the log. */
export async function eraseFromLog(store: Store): Promise<void> {
  if (store.kind !== "sqlite") return;
  for (let tries = 1; !(await emptyLog(store.db)) && tries < LOG_TRIES; tries++) await sleep(LOG_PAUSE_MS);
}
