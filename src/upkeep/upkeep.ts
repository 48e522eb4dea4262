import { restMs } from "../config/retention-period.js";
import { unavailable } from "../domain/problem.js";
import type { Context, Running } from "../runtime/context.js";
import { type Loop, startLoop } from "../runtime/loop.js";
import { rowsOf } from "../store/batch-size.js";
import type { Store } from "../store/store.js";
import { pruneFront, pruneHeld } from "./retention/history.js";
import { sweepOverdue } from "./retention/overdue.js";
import { finishDeletedTenants, pruneRecords } from "./retention/records.js";

const FEWEST_ROWS = 500;
const MAX_ROWS = 8000;
const MAX_HISTORY_REST_MS = 5000;
const MAX_CHORE_REST_MS = 60_000;
const RETRY_MS = 5000;

/** Every node may run this at once. Each job has a loop of its own, so that a long one holds up no other. */
export function startUpkeep(
  context: Pick<Context, "store" | "clock" | "time" | "log" | "settings" | "onCommit">,
): Running {
  const { clock, time, log, settings } = context;
  let stopping = false;
  // A long job ends at its next batch. Each can be taken up again from any point.
  const store: Store = {
    ...context.store,
    transaction: (work) =>
      stopping
        ? Promise.reject(unavailable("shutting_down", "This node is stopping."))
        : context.store.transaction(work),
  };
  const parts = { store, clock, time, log, settings };

  function loop(name: string, longestRestMs: number, job: () => Promise<unknown>): Loop {
    const run = (): Promise<boolean> =>
      job().then(
        (more) => more === true,
        (error) => (stopping ? false : Promise.reject(error)),
      );
    return startLoop({ name, log, everyMs: restMs(settings, longestRestMs), retryMs: RETRY_MS, run });
  }

  // Batches take turns with commits, so a fixed size would fall behind large ones. Each outdoes what came in meanwhile.
  let written = 0;
  let rows = FEWEST_ROWS;
  context.onCommit(({ events }) => {
    for (const { endpointKeys, event } of events) written += rowsOf(endpointKeys.length, event.data.length);
  });
  async function pruneHistory(): Promise<boolean> {
    written = 0;
    const more = [await pruneFront(parts, rows), await pruneHeld(parts, rows)].includes(true);
    rows = Math.min(FEWEST_ROWS + Math.ceil(1.25 * written), MAX_ROWS);
    return more;
  }

  const loops = [
    loop("Pruning history", MAX_HISTORY_REST_MS, pruneHistory),
    loop("Expiring overdue deliveries", MAX_CHORE_REST_MS, () => sweepOverdue(parts)),
    loop("Pruning records", MAX_CHORE_REST_MS, () => pruneRecords(parts)),
    loop("Erasing deleted tenants", MAX_CHORE_REST_MS, () => finishDeletedTenants(parts)),
  ];
  return {
    async stop() {
      stopping = true;
      await Promise.all(loops.map((each) => each.stop()));
    },
  };
}
