import { touchEndpoints } from "../../store/changes.js";
import type { Db, Store } from "../../store/store.js";
import type { TaskRow } from "../../store/tasks/items.js";
import { countOutcomes, findOutcomes } from "../../store/tasks/outcomes.js";
import { takeBack } from "../../store/tasks/queue.js";
import { saveTask } from "../../store/tasks/rows.js";

/** Cancels a locked, running task, and leaves its items for the runner to delete. Call `lanesChanged` after the commit. */
export async function stopTask(store: Store, tx: Db, running: TaskRow, now: number): Promise<void> {
  await takeBack(store, tx, running);
  const task: TaskRow = { ...running, status: "cancelled", listing: null, ended_at: now };
  await saveTask(tx, await countOutcomes(store, tx, task, await findOutcomes(store, tx, task)));
  // The endpoint's new version makes its lane forget the deliveries that it has in memory.
  await touchEndpoints(tx, [running.endpoint_key]);
}
