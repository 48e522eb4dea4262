import { sweepIntervalMs } from "../config/retention-period.js";
import { unavailable } from "../domain/problem.js";
import type { Context, Running } from "../runtime/context.js";
import { type Loop, startLoop } from "../runtime/loop.js";
import { deletionCost } from "../store/batch-size.js";
import type { Store } from "../store/store.js";
import { pruneAtCursor, pruneHeld } from "./retention/history.js";
import { sweepOverdue } from "./retention/overdue.js";
import { finishDeletedTenants, pruneRecords } from "./retention/records.js";

const MIN_BATCH_ROWS = 500;
const MAX_BATCH_ROWS = 8000;
const MAX_HISTORY_INTERVAL_MS = 5000;
const MAX_OTHER_INTERVAL_MS = 60_000;
const RETRY_MS = 5000;

/**
 * Starts the background jobs that delete old data. Every node may run them at the same time. Each job has its own loop,
 * so that a long one delays no other. One more loop calls `adoptTasks`.
 */
export function startUpkeep(
  context: Pick<Context, "store" | "profiles" | "clock" | "time" | "log" | "settings" | "onCommit">,
  adoptTasks: () => Promise<void>,
): Running {
  const { profiles, clock, time, log, settings } = context;
  let stopping = false;
  // Once stopping, transactions are refused, which ends a long job at its next batch. Every job can resume from there.
  const store: Store = {
    ...context.store,
    transaction: (work) =>
      stopping
        ? Promise.reject(unavailable("shutting_down", "This node is stopping."))
        : context.store.transaction(work),
  };
  const jobContext = { store, profiles, clock, time, log, settings };

  function loop(name: string, maxIntervalMs: number, job: () => Promise<unknown>): Loop {
    const run = (): Promise<boolean> =>
      job().then(
        (more) => more === true,
        (error) => (stopping ? false : Promise.reject(error)),
      );
    return startLoop({ name, log, everyMs: sweepIntervalMs(settings, maxIntervalMs), retryMs: RETRY_MS, run });
  }

  // Pruning batches alternate with commits, so batches of a fixed size would fall behind large commits. Each batch is
  // sized to delete more rows than were written during the last.
  let written = 0;
  let rows = MIN_BATCH_ROWS;
  context.onCommit(({ events }) => {
    for (const { endpointKeys, event } of events) written += deletionCost(endpointKeys.length, event.data.length);
  });
  async function pruneHistory(): Promise<boolean> {
    written = 0;
    const more = [await pruneAtCursor(jobContext, rows), await pruneHeld(jobContext, rows)].includes(true);
    rows = Math.min(MIN_BATCH_ROWS + Math.ceil(1.25 * written), MAX_BATCH_ROWS);
    return more;
  }

  const loops = [
    loop("Pruning history", MAX_HISTORY_INTERVAL_MS, pruneHistory),
    loop("Taking over catch-ups", MAX_HISTORY_INTERVAL_MS, adoptTasks),
    loop("Expiring overdue deliveries", MAX_OTHER_INTERVAL_MS, () => sweepOverdue(jobContext)),
    loop("Pruning records", MAX_OTHER_INTERVAL_MS, () => pruneRecords(jobContext)),
    loop("Erasing deleted tenants", MAX_OTHER_INTERVAL_MS, () => finishDeletedTenants(jobContext)),
  ];
  return {
    async stop() {
      stopping = true;
      await Promise.all(loops.map((each) => each.stop()));
    },
  };
}
