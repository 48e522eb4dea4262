import { groupBy } from "../domain/group-by.js";
import type { Context } from "../runtime/context.js";
import { loadEvents } from "../store/load-lanes.js";
import { dueTime, PEEK_TESTS, type PeekRequest, type PendingRow } from "../store/peek.js";
import { PRIORITY } from "../store/tables.js";
import { type Capacity, SMALL_BYTES } from "./capacity.js";
import { weightOf } from "./job.js";
import type { Lane } from "./lane.js";

/** The most jobs that one lane takes in one load. */
const JOBS_PER_LOAD = 256;
/** About the most payload that one round reads, since other lanes and, on SQLite, commits wait for it. */
const BYTES_PER_ROUND = 1024 * 1024;

/** The payloads that a round will read. */
interface Round {
  seqs: Set<number>;
  bytes: number;
}

function addTo(round: Round, { eventSeq, size }: PendingRow): void {
  if (!round.seqs.has(eventSeq)) round.bytes += size;
  round.seqs.add(eventSeq);
}

/** A full round still takes a lane's first job if that is small, so that it does not wait behind large ones. */
function hasRoom(round: Round, row: PendingRow, first: boolean): boolean {
  return round.bytes < BYTES_PER_ROUND || round.seqs.has(row.eventSeq) || (first && row.size <= SMALL_BYTES);
}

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
    lane.moreBulk = false;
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
  round: Round,
  now: number,
): PendingRow[] {
  const tests = rows.filter((row) => row.priority === PRIORITY.test);
  if (tests.length === PEEK_TESTS) lane.woken = true;
  for (const row of tests) {
    capacity.charge(lane.account, 0, weightOf(row.size));
    addTo(round, row);
  }
  if (limit === 0) return tests;

  const others = rows.filter((row) => row.priority !== PRIORITY.test);
  for (const row of others) if (dueTime(row, now) > now) lane.nextDueAt = Math.min(lane.nextDueAt, row.dueAt);
  const due = others.filter((row) => dueTime(row, now) <= now);
  const live = due.filter((row) => ordered || row.priority === PRIORITY.live).length;
  const wanted = Math.min(limit, Math.max(live, lane.bulkDepth - lane.queue.length));
  const chosen: PendingRow[] = [];
  let listed = 0;
  for (const row of due.slice(0, wanted)) {
    if (!lane.handedMeanwhile?.has(row.eventSeq)) {
      if (!hasRoom(round, row, chosen.length === 0)) break;
      if (!lane.fits(weightOf(row.size), chosen.length)) {
        lane.wantedBytes = weightOf(row.size);
        break;
      }
      capacity.charge(lane.account, 0, weightOf(row.size));
      addTo(round, row);
      chosen.push(row);
    }
    listed++;
  }
  const liveLeft = live === limit || listed < live;
  lane.behind = liveLeft && !ordered;
  lane.more ||= liveLeft;
  lane.moreBulk = due.length - live === limit || Math.max(listed, live) < due.length;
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
  const round: Round = { seqs: new Set(), bytes: 0 };
  const picks = looks.flatMap(({ lane, request }) =>
    choose(lane, request, fronts.get(lane.key) ?? [], capacity, round, now).map((row) => ({ lane, row })),
  );
  const events = await loadEvents(store.db, [...round.seqs]).finally(() => {
    for (const { lane, row } of picks) capacity.charge(lane.account, 0, -weightOf(row.size));
  });
  const parcels = new Map(events.map((event) => [event.seq, event]));
  for (const { lane, row } of picks) {
    const parcel = parcels.get(row.eventSeq);
    if (!parcel || lane.gone || lane.handedMeanwhile?.has(row.eventSeq)) continue;
    lane.take({ parcel, step: row.step, attemptCount: row.attemptCount, bulk: row.priority === PRIORITY.bulk });
  }
}
