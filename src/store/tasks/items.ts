import { type RawBuilder, sql, type UpdateObject } from "kysely";
import { inList } from "../in-list.js";
import { sliceLimit } from "../slice-limit.js";
import type { Db, Store } from "../store.js";
import { PRIORITY, type Row, type Tables } from "../tables.js";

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
 * Updates those of an endpoint's pending deliveries that meet `condition`. A locked row is skipped: its attempt is being
 * recorded, and waiting for that commit could deadlock.
 */
export async function updatePending(
  store: Store,
  tx: Db,
  {
    endpointKey,
    seqs,
    condition = sql`true`,
  }: { endpointKey: number; seqs: number[]; condition?: RawBuilder<boolean> },
  changes: UpdateObject<Tables, "pending">,
): Promise<void> {
  let chosen = seqs;
  if (store.shared) {
    const listed = tx
      .selectFrom("pending")
      .select("event_seq")
      .where("endpoint_key", "=", endpointKey)
      .where(inList(store, "event_seq", seqs))
      .where(condition);
    chosen = (await store.lock(listed, "skip-locked").execute()).map((row) => row.event_seq);
  }
  if (chosen.length === 0) return;
  await tx
    .updateTable("pending")
    .set(changes)
    .where("endpoint_key", "=", endpointKey)
    .where(inList(store, "event_seq", chosen))
    .where(condition)
    .execute();
}

/**
 * Moves pending deliveries behind live traffic. Those that are due get one due time, the task's, so that the lane sends
 * them in the order in which the task counts their outcomes.
 */
export function moveBehindLive(store: Store, tx: Db, task: TaskRow, seqs: number[]): Promise<void> {
  const dueAt = sql<number>`case when due_at < ${task.created_at} then ${task.created_at} else due_at end`;
  return updatePending(store, tx, { endpointKey: task.endpoint_key, seqs }, { priority: PRIORITY.bulk, due_at: dueAt });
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
