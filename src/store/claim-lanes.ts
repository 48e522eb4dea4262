import { type Lease, underLease } from "./nodes.js";
import type { Store } from "./store.js";

const WAKEUPS_AT_ONCE = 2000;
const DUE_LANES_AT_ONCE = 500;

export interface Claims {
  /** Lanes that this node now holds and must look at, with their endpoint's version. */
  woken: { endpointKey: number; version: number }[];
  /** When the first lane that nobody holds falls due. */
  nextDueAt: number | null;
  /** There may be more at once. */
  more: boolean;
}

/**
 * Takes up to `room` free lanes that have work, and consumes the wake-ups of all that this node holds.
 *
 * No wake-up can be lost: it commits with the work that it announces, it is deleted by number and not by range,
 * and only by a holder that reads the lane afterwards. A holder that dies first has its lanes made due.
 */
export async function claimLanes(store: Store, lease: Lease, now: number, room: number): Promise<Claims> {
  const { db } = store;
  const [wakeups, upcoming] = await Promise.all([
    db
      .selectFrom("wakeups")
      .leftJoin("lanes", "lanes.endpoint_key", "wakeups.endpoint_key")
      .select(["seq", "wakeups.endpoint_key", "holder", "lanes.endpoint_key as lane"])
      .where((eb) => eb.or([eb("holder", "=", lease.nodeId), ...(room > 0 ? [eb("holder", "is", null)] : [])]))
      .orderBy("seq")
      .limit(WAKEUPS_AT_ONCE)
      .execute(),
    db
      .selectFrom("lanes")
      .select(["endpoint_key", "due_at"])
      .where("due_at", "is not", null)
      .orderBy("due_at")
      .limit(room > 0 ? DUE_LANES_AT_ONCE : 0)
      .$narrowType<{ due_at: number }>()
      .execute(),
  ]);
  const due = upcoming.filter((lane) => lane.due_at <= now);
  const nextDueAt = upcoming[due.length]?.due_at ?? null;
  if (wakeups.length === 0 && due.length === 0) return { woken: [], nextDueAt, more: false };

  const free = new Set([...wakeups.filter((row) => row.holder === null), ...due].map((row) => row.endpoint_key));
  const woken = await underLease(store, lease, async (tx) => {
    const held = new Set(wakeups.filter((row) => row.holder !== null).map((row) => row.endpoint_key));
    if (free.size > 0) {
      const available = tx
        .selectFrom("lanes")
        .select("endpoint_key")
        .where("endpoint_key", "in", [...free].slice(0, room))
        .where("holder", "is", null);
      const claimed = await tx
        .updateTable("lanes")
        .set({ holder: lease.nodeId, due_at: null })
        .where("endpoint_key", "in", store.lock(available, "skip-locked"))
        .returning("endpoint_key")
        .execute();
      for (const lane of claimed) held.add(lane.endpoint_key);
    }
    const seqs = wakeups.filter((row) => held.has(row.endpoint_key) || row.lane === null).map((row) => row.seq);
    if (seqs.length > 0) await tx.deleteFrom("wakeups").where("seq", "in", seqs).execute();
    // A lane that is gone has been erased, and its holder must hear of that too.
    const erased = wakeups
      .filter((row) => row.lane === null)
      .map((row) => ({ endpointKey: row.endpoint_key, version: Infinity }));
    if (held.size === 0) return erased;
    const endpoints = await tx
      .selectFrom("endpoints")
      .select(["key as endpointKey", "version"])
      .where("key", "in", [...held])
      .execute();
    for (const { endpointKey } of endpoints) held.delete(endpointKey);
    if (held.size > 0)
      await tx
        .deleteFrom("lanes")
        .where("endpoint_key", "in", [...held])
        .execute();
    return [...endpoints, ...erased, ...[...held].map((endpointKey) => ({ endpointKey, version: Infinity }))];
  });
  const full = wakeups.length === WAKEUPS_AT_ONCE || due.length === DUE_LANES_AT_ONCE;
  return { woken, nextDueAt, more: full && woken.length > 0 };
}
