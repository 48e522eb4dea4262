import type { Context } from "../context.js";
import { groupBy } from "../domain/group-by.js";
import { loadEvents } from "../store/load-lanes.js";
import { PEEK_TESTS, type PeekRequest, type PendingRow } from "../store/peek.js";
import { PRIORITY } from "../store/tables.js";
import type { Capacity } from "./capacity.js";
import { weightOf } from "./job.js";
import type { Lane } from "./lane.js";

/** The most jobs that one lane takes in one load. */
const JOBS_PER_LOAD = 256;

/** How many more jobs it would take. */
export function appetite(lane: Lane, now: number): number {
  return lane.hungry(now) ? Math.min(lane.depth - lane.queue.length, JOBS_PER_LOAD) : 0;
}

/** Clears what the coming look answers. Whatever sets those marks meanwhile earns another look. */
function beginLook(lane: Lane, now: number): PeekRequest {
  const limit = appetite(lane, now);
  lane.woken = false;
  lane.handedMeanwhile = new Set();
  if (limit > 0) {
    lane.more = false;
    lane.nextDueAt = Infinity;
    lane.wantedBytes = 0;
  }
  return { endpointKey: lane.key, limit, ordered: lane.destination?.policy.ordered ?? false, skip: [...lane.inHand] };
}

/** Picks the rows to take, reserves their bytes, and notes on the lane what is left in the store. */
function choose(
  lane: Lane,
  { limit, ordered }: PeekRequest,
  rows: PendingRow[],
  capacity: Capacity,
  now: number,
): PendingRow[] {
  const tests = rows.filter((row) => row.priority === PRIORITY.test);
  if (tests.length === PEEK_TESTS) lane.woken = true;
  for (const row of tests) capacity.bytes += weightOf(row.size);
  if (limit === 0) return tests;

  const others = rows.filter((row) => row.priority !== PRIORITY.test);
  for (const row of others) if (row.dueAt > now) lane.nextDueAt = Math.min(lane.nextDueAt, row.dueAt);
  const due = others.filter((row) => row.dueAt <= now);
  const chosen: PendingRow[] = [];
  let listed = 0;
  for (const row of due.slice(0, limit)) {
    if (!lane.handedMeanwhile?.has(row.eventSeq)) {
      if (!lane.fits(weightOf(row.size), chosen.length)) {
        lane.wantedBytes = weightOf(row.size);
        break;
      }
      capacity.bytes += weightOf(row.size);
      chosen.push(row);
    }
    listed++;
  }
  const live = due.filter((row) => row.priority === PRIORITY.live).length;
  lane.behind = !ordered && (live === limit || listed < live);
  if (due.length >= limit || listed < due.length) lane.more = true;
  return tests.concat(chosen);
}

/**
 * Fills lanes from the store in two steps: the narrow rows first, and then only the payloads that the buffer has
 * room for, each once however many lanes want it.
 */
export async function loadWork(
  { store, clock }: Pick<Context, "store" | "clock">,
  capacity: Capacity,
  lanes: Lane[],
): Promise<void> {
  const looks = lanes.map((lane) => ({ lane, request: beginLook(lane, clock.now()) }));
  const fronts = groupBy(await store.peek(looks.map((look) => look.request)), (row) => row.endpointKey);
  const now = clock.now();
  const picks = looks.flatMap(({ lane, request }) =>
    choose(lane, request, fronts.get(lane.key) ?? [], capacity, now).map((row) => ({ lane, row })),
  );
  const events = await loadEvents(store.db, [...new Set(picks.map(({ row }) => row.eventSeq))]).finally(() => {
    for (const { row } of picks) capacity.bytes -= weightOf(row.size);
  });
  const parcels = new Map(events.map((event) => [event.seq, event]));
  for (const { lane, row } of picks) {
    const parcel = parcels.get(row.eventSeq);
    if (!parcel || lane.gone || lane.handedMeanwhile?.has(row.eventSeq)) continue;
    lane.take({ parcel, step: row.step, attemptCount: row.attemptCount });
  }
}
