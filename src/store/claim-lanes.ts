import { type Lease, underLease } from "./nodes.js";
import type { Store } from "./store.js";

const MAX_WAKEUPS_PER_CLAIM = 2000;
const MAX_DUE_LANES_PER_CLAIM = 500;

export interface Claims {
  /**
   * The lanes that this node holds and must read, each with its endpoint's current version. The version is Infinity if
   * the endpoint has been erased.
   */
  woken: { endpointKey: number; version: number }[];
  /** When the next unclaimed lane becomes due, or null if none is known to. */
  nextDueAt: number | null;
  /** True if a query reached its limit, so the caller should claim again without waiting. */
  more: boolean;
}

/**
 * Claims up to `room` unclaimed lanes that have work, and consumes the wake-ups of every lane that this node holds.
 *
 * A wake-up cannot be lost, for three reasons:
 * - It is committed in the same transaction as the work that it announces.
 * - It is deleted by its own `seq`, never by a range, so one that commits late is not deleted unseen.
 * - Only the lane's holder deletes it, and reads the lane afterwards. If the holder dies in between, removing the dead
 *   node makes all its lanes due.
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
      .limit(MAX_WAKEUPS_PER_CLAIM)
      .execute(),
    db
      .selectFrom("lanes")
      .select(["endpoint_key", "due_at"])
      .where("due_at", "is not", null)
      .orderBy("due_at")
      .limit(room > 0 ? MAX_DUE_LANES_PER_CLAIM : 0)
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
    // A wake-up without a lane means that the endpoint was erased. It is reported so that the node drops the lane.
    const erased = wakeups
      .filter((row) => row.lane === null)
      .map((row) => ({ endpointKey: row.endpoint_key, version: Infinity }));
    if (held.size === 0) return erased;
    const endpoints = await tx
      .selectFrom("endpoints")
      .select(["key as endpointKey", "version"])
      .where("key", "in", [...held])
      .execute();
    // The keys left in `held` are lanes whose endpoint was erased. erase.ts leaves those for their holder to delete.
    for (const { endpointKey } of endpoints) held.delete(endpointKey);
    if (held.size > 0)
      await tx
        .deleteFrom("lanes")
        .where("endpoint_key", "in", [...held])
        .execute();
    return [...endpoints, ...erased, ...[...held].map((endpointKey) => ({ endpointKey, version: Infinity }))];
  });
  const full = wakeups.length === MAX_WAKEUPS_PER_CLAIM || due.length === MAX_DUE_LANES_PER_CLAIM;
  return { woken, nextDueAt, more: full && woken.length > 0 };
}
