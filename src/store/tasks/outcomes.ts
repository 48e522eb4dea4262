import { sql } from "kysely";
import { sliceLimit } from "../slice-limit.js";
import type { Db, Store } from "../store.js";
import { deleteItems, type TaskRow } from "./items.js";

/*
 * Counts what became of a task's queued items, by comparing each delivery with its item's copy. So recording an attempt
 * need not know of tasks.
 */

export interface ItemOutcome {
  event_seq: number;
  /** `dropped` means that the delivery was cancelled or deleted, as when its payload is erased. */
  outcome: "delivered" | "failed" | "dropped";
}

/** The queued items that have an outcome. Once the task is cancelled, only an attempt gives one. */
export function findOutcomes(store: Store, db: Db, task: TaskRow): Promise<ItemOutcome[]> {
  const outcome = sql<string>`coalesce((
    select case
      when d.settled_at is not null and d.failure is null then 'delivered'
      when d.attempt_count > i.attempt_count then case when d.error_code is null then 'delivered' else 'failed' end
      when d.failure = 'dead' and ${sql.lit(task.status === "running")} then 'failed'
      when d.failure = 'cancelled' and ${sql.lit(task.status === "running")} then 'dropped'
      else 'waiting' end
    from ${store.table("deliveries")} as d
    where d.event_seq = i.event_seq and d.endpoint_key = ${task.endpoint_key} and d.created_at = i.created_at
  ), 'dropped')`;
  return db
    .selectFrom("task_items as i")
    .select(["event_seq", outcome.as("outcome")])
    .where("task_key", "=", task.key)
    .where("event_seq", "<=", task.queued_through)
    .where(outcome, "<>", "waiting")
    .orderBy("event_seq")
    .limit(sliceLimit(task.queued))
    .$castTo<ItemOutcome>()
    .execute();
}

/** Takes the items off the list, and resolves to the task with its new counts. No item is counted twice. */
export async function countOutcomes(store: Store, tx: Db, task: TaskRow, outcomes: ItemOutcome[]): Promise<TaskRow> {
  const take = (wanted: ItemOutcome["outcome"]): Promise<number> => {
    const seqs = outcomes.filter(({ outcome }) => outcome === wanted).map((item) => item.event_seq);
    return deleteItems(store, tx, task.key, seqs);
  };
  const [delivered, failed, dropped] = [await take("delivered"), await take("failed"), await take("dropped")];
  return {
    ...task,
    queued: task.queued - delivered - failed - dropped,
    total: task.total - dropped,
    delivered: task.delivered + delivered,
    failed: task.failed + failed,
  };
}
