import { sql } from "kysely";
import { inList } from "../in-list.js";
import { sliceLimit } from "../slice-limit.js";
import type { Db, Store } from "../store.js";
import { PRIORITY, type Row } from "../tables.js";

/* A task's list of events: adding to it, and deleting from it. */

export type TaskRow = Row<"tasks">;

const ITEMS_PER_DELETE = 2000;

/** Resolves to how many of the events were not on the list yet. */
export async function addItems(store: Store, tx: Db, taskKey: number, seqs: number[]): Promise<number> {
  if (seqs.length === 0) return 0;
  const listed =
    store.kind === "sqlite"
      ? sql`json_each(${JSON.stringify(seqs)})`
      : sql`unnest(${`{${seqs.join()}}`}::bigint[]) as value`;
  // Without a WHERE, SQLite reads the ON of ON CONFLICT as the start of a join's condition.
  const { numInsertedOrUpdatedRows } = await tx
    .insertInto("task_items")
    .columns(["task_key", "event_seq"])
    .expression(sql`select cast(${taskKey} as bigint), value from ${listed} where true`)
    .onConflict((conflict) => conflict.doNothing())
    .executeTakeFirst();
  return Number(numInsertedOrUpdatedRows);
}

/**
 * Moves pending deliveries behind live traffic. Those that are due get one due time, the task's, so that the lane sends
 * them in the order in which the task counts their outcomes. A locked row is skipped: its attempt is being recorded,
 * and waiting for that commit could deadlock.
 */
export async function moveBehindLive(store: Store, tx: Db, task: TaskRow, seqs: number[]): Promise<void> {
  const listed = tx
    .selectFrom("pending")
    .select("event_seq")
    .where("endpoint_key", "=", task.endpoint_key)
    .where(inList(store, "event_seq", seqs));
  const free = (await store.lock(listed, "skip-locked").execute()).map((row) => row.event_seq);
  await tx
    .updateTable("pending")
    .set({
      priority: PRIORITY.bulk,
      due_at: sql`case when due_at < ${task.created_at} then ${task.created_at} else due_at end`,
    })
    .where("endpoint_key", "=", task.endpoint_key)
    .where(inList(store, "event_seq", free))
    .execute();
}

/** Resolves to how many of the events were on the list. */
export async function deleteItems(store: Store, tx: Db, taskKey: number, seqs: number[]): Promise<number> {
  if (seqs.length === 0) return 0;
  const items = tx.deleteFrom("task_items").where("task_key", "=", taskKey);
  return Number((await items.where(inList(store, "event_seq", seqs)).executeTakeFirst()).numDeletedRows);
}

/** Deletes one batch of the items. Resolves to whether more may be left. */
export async function deleteSomeItems(store: Store, tx: Db, taskKey: number): Promise<boolean> {
  const first = await tx
    .selectFrom("task_items")
    .select("event_seq")
    .where("task_key", "=", taskKey)
    .orderBy("event_seq")
    .limit(sliceLimit(ITEMS_PER_DELETE))
    .execute();
  const seqs = first.map((item) => item.event_seq);
  await deleteItems(store, tx, taskKey, seqs);
  return seqs.length === ITEMS_PER_DELETE;
}
