import { type RawBuilder, sql } from "kysely";
import { takeBatch } from "../batch-size.js";
import { wakeLanes } from "../changes.js";
import { inList } from "../in-list.js";
import { ofEndpoint } from "../of-endpoint.js";
import { addDeliveries, lockEvents } from "../past-events.js";
import { reopen } from "../replay.js";
import { sliceLimit } from "../slice-limit.js";
import type { Db, Store } from "../store.js";
import { PRIORITY } from "../tables.js";
import { deleteItems, type TaskRow, updatePending } from "./items.js";

/*
 * Gives a task's events to the lane, and takes them back. Both go by what a delivery is now, which may differ from what
 * it was when it was listed. A pending delivery keeps its `step`, so an attempt in flight is not contested and counts
 * as the task's. Neither waits for a row that a commit of attempts may have locked, since that could deadlock.
 */

/** The value of `queued_through` once every item has been queued. */
export const ALL_QUEUED = Number.MAX_SAFE_INTEGER;
export const ITEMS_PER_BATCH = 500;

/** Copies the deliveries' present state into their items. */
async function remember(store: Store, tx: Db, task: TaskRow, seqs: number[]): Promise<void> {
  const copied = ["created_at", "attempt_count", "settled_at", "failure", "expired"] as const;
  const dueAt = sql`(select due_at from ${store.table("pending")} as p
    where p.endpoint_key = deliveries.endpoint_key and p.event_seq = deliveries.event_seq)`;
  await tx
    .insertInto("task_items")
    .columns(["task_key", "event_seq", "due_at", ...copied])
    .expression(
      tx
        .selectFrom("deliveries")
        .select([sql`cast(${task.key} as bigint)`.as("task_key"), "event_seq", dueAt.as("due_at"), ...copied])
        .where(inList(store, "event_seq", seqs))
        .where(ofEndpoint(task.endpoint_key)),
    )
    .onConflict((conflict) =>
      conflict
        .columns(["task_key", "event_seq"])
        .doUpdateSet(Object.fromEntries(["due_at", ...copied].map((name) => [name, sql.ref(`excluded.${name}`)]))),
    )
    .execute();
}

/** Makes the locked events' deliveries due, except those that have been delivered meanwhile. */
async function makeDue(store: Store, tx: Db, task: TaskRow, seqs: number[], now: number): Promise<void> {
  const { endpoint_key: endpointKey } = task;
  // The task's time, as in `moveBehindLive`, unless a clock that was ahead gave it.
  const dueAt = Math.min(task.created_at, now);
  await addDeliveries(store, tx, endpointKey, seqs, now);
  const failures = tx
    .selectFrom("deliveries")
    .select("event_seq")
    .where(inList(store, "event_seq", seqs))
    .where(ofEndpoint(endpointKey))
    .where("failure", "is not", null);
  const failed = (await store.lock(failures, "update").execute()).map((row) => row.event_seq);
  await remember(store, tx, task, seqs);
  if (failed.length > 0) await reopen(store, tx, endpointKey, failed, PRIORITY.bulk, dueAt);
  if (failed.length === seqs.length) return;
  await updatePending(store, tx, { endpointKey, seqs, condition: sql`due_at + 0 > ${now}` }, { due_at: dueAt });
}

/**
 * Queues the task's next batch of items, and resolves to the task with its new counts. An event that has been erased or
 * pruned, or is not of the endpoint's `environment`, leaves the task.
 */
export async function queueBatch(
  store: Store,
  tx: Db,
  task: TaskRow,
  { environment, now }: { environment: string; now: number },
): Promise<TaskRow> {
  const items = await tx
    .selectFrom("task_items")
    .select("event_seq")
    .where("task_key", "=", task.key)
    .where("event_seq", ">", task.queued_through)
    .orderBy("event_seq")
    .limit(sliceLimit(ITEMS_PER_BATCH))
    .execute();
  const next = items.map((item) => item.event_seq);
  const events = await lockEvents(store, tx, next);
  const batch = takeBatch(events, 2 * ITEMS_PER_BATCH);
  const lastTaken = batch.length < events.length ? batch.at(-1)?.seq : next[ITEMS_PER_BATCH - 1];
  const through = lastTaken ?? ALL_QUEUED;

  const sendable = new Set(
    batch.filter((each) => !each.erased && each.environment === environment).map(({ seq }) => seq),
  );
  const unsendable = next.filter((seq) => seq <= through && !sendable.has(seq));
  const dropped = await deleteItems(store, tx, task.key, unsendable);
  if (sendable.size > 0) await makeDue(store, tx, task, [...sendable], now);
  await wakeLanes(tx, [task.endpoint_key]);
  return { ...task, queued_through: through, queued: task.queued + sendable.size, total: task.total - dropped };
}

/**
 * Puts back as they were the queued deliveries that have not been attempted: a dead one is dead again, and a retry has
 * its old time. One that was missed stays as a `cancelled` delivery, so that an attempt in flight is still logged.
 * A delivery that has since been replayed on its own is left pending.
 */
export async function takeBack(store: Store, tx: Db, task: TaskRow): Promise<void> {
  const { endpoint_key: endpointKey } = task;
  const items = await tx
    .selectFrom("task_items")
    .select("event_seq")
    .where("task_key", "=", task.key)
    .where("event_seq", "<=", task.queued_through)
    .execute();
  const seqs = items.map((item) => item.event_seq);
  const before = <T>(table: "deliveries" | "pending", column: string): RawBuilder<T> =>
    sql`(select ${sql.ref(`i.${column}`)} from ${store.table("task_items")} as i
      where i.task_key = ${task.key} and i.event_seq = ${sql.ref(`${table}.event_seq`)})`;
  const untouched = sql<boolean>`priority + 0 = ${PRIORITY.bulk} and owed = 0
    and attempt_count = ${before("pending", "attempt_count")}`;

  const reopened = tx
    .selectFrom("deliveries")
    .select("event_seq")
    .where(inList(store, "event_seq", seqs))
    .where(ofEndpoint(endpointKey))
    .where(sql<boolean>`${before("deliveries", "failure")} is not null`);
  const free = (await store.lock(reopened, "skip-locked").execute()).map((row) => row.event_seq);
  const removed = await tx
    .deleteFrom("pending")
    .where("endpoint_key", "=", endpointKey)
    .where(inList(store, "event_seq", free))
    .where(untouched)
    .returning("event_seq")
    .execute();
  const removedSeqs = removed.map((row) => row.event_seq);
  await tx
    .updateTable("deliveries")
    .set({
      settled_at: before("deliveries", "settled_at"),
      failure: before("deliveries", "failure"),
      expired: before("deliveries", "expired"),
    })
    .where(inList(store, "event_seq", removedSeqs))
    .where(ofEndpoint(endpointKey))
    .execute();

  const dueAt = before<number>("pending", "due_at");
  const broughtForward = sql<boolean>`${untouched} and due_at + 0 < ${dueAt}`;
  await updatePending(store, tx, { endpointKey, seqs, condition: broughtForward }, { due_at: dueAt });
}
