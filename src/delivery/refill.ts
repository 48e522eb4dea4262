import { groupBy } from "../domain/group-by.js";
import type { Context } from "../runtime/context.js";
import type { PeekRequest } from "../store/peek.js";
import { PRIORITY } from "../store/tables.js";
import { SMALL_JOB_BYTES } from "./capacity.js";
import type { EventReader } from "./event-reader.js";
import type { Job } from "./job.js";
import type { Lane } from "./lane/lane.js";
import type { ReadBudget } from "./lane/lane-buffer.js";

/** About the most payload that one round reads. Other lanes wait for the round, and on SQLite commits do too. */
const BYTES_PER_ROUND = 1024 * 1024;

export interface Refill {
  lane: Lane;
  request: PeekRequest;
}

/** Collects the chosen events in `seqs`. An event that several lanes want is counted and read once. */
function roundBudget(seqs: Set<number>): ReadBudget {
  let bytes = 0;
  return {
    // A full round still takes a lane's first job if that is small, so that it does not wait behind large ones.
    allows: (row, first) => bytes < BYTES_PER_ROUND || seqs.has(row.eventSeq) || (first && row.size <= SMALL_JOB_BYTES),
    add({ eventSeq, size }) {
      if (!seqs.has(eventSeq)) bytes += size;
      seqs.add(eventSeq);
    },
  };
}

/** Fills lanes with two queries: first their pending rows, and then only the payloads that there is room for. */
export async function refillLanes(
  { store, clock }: Pick<Context, "store" | "clock">,
  readEvents: EventReader,
  refills: Refill[],
): Promise<void> {
  const pending = groupBy(await store.peek(refills.map(({ request }) => request)), (row) => row.endpointKey);
  const now = clock.now();
  const seqs = new Set<number>();
  const budget = roundBudget(seqs);
  const choices = refills.map(({ lane, request }) => ({
    lane,
    rows: lane.chooseRows(request, pending.get(lane.key) ?? [], budget, now),
  }));
  const events = new Map((await readEvents([...seqs])).map((event) => [event.seq, event]));
  for (const { lane, rows } of choices) {
    const jobs: Job[] = [];
    for (const { eventSeq, step, dueAt, attemptCount, priority } of rows) {
      const stored = events.get(eventSeq);
      if (stored) jobs.push({ stored, step, dueAt, attemptCount, bulk: priority === PRIORITY.bulk });
    }
    lane.finishRefill(jobs);
  }
}
