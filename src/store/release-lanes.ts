import { groupBy } from "../domain/group-by.js";
import { wakeLanes } from "./changes.js";
import { type Lease, underLease } from "./nodes.js";
import { dueTime, type PendingRow } from "./peek.js";
import type { Store } from "./store.js";
import { PRIORITY } from "./tables.js";

/** A lane to release, and what the node knows about when it may next send. */
export interface Release {
  endpointKey: number;
  ordered: boolean;
  /**
   * The earliest time at which any delivery but a test may start. Infinity if the endpoint is not active: enabling it
   * wakes the lane.
   */
  notBefore: number;
  /** When `hold_seconds` or `failing_for_seconds` next need the lane to be held, if it has anything pending. */
  deadline?: number;
  /** The earliest start that the rate limit allows the next holder. Null keeps the stored value. */
  nextStartAt: number | null;
  /** The id of a node to hand the lane to. If it is null or that node is gone, the lane is left unclaimed. */
  successor: string | null;
}

/** When the lane next has work that may start, or a deadline. Null if it has neither. A test event is due at once. */
function dueAt({ notBefore, deadline = Infinity }: Release, rows: PendingRow[], now: number): number | null {
  if (rows.length === 0) return null;
  const first = Math.min(
    deadline,
    ...rows.map((row) => (row.priority === PRIORITY.test ? 0 : Math.max(dueTime(row, now), notBefore))),
  );
  return Number.isFinite(first) ? Math.ceil(first) : null;
}

/**
 * Releases lanes, and stores when each next has work. They must have no attempts in flight or still to be recorded.
 * Work that commits after the peek below is not missed: it comes with a wake-up, which the release does not delete.
 */
export async function releaseLanes(store: Store, lease: Lease, releases: Release[], now: number): Promise<void> {
  const nextRows = await store.peek(
    releases.map(({ endpointKey, ordered }) => ({ endpointKey, ordered, limit: 1, skip: [] })),
  );
  const rows = groupBy(nextRows, (row) => row.endpointKey);
  const successors = [...new Set(releases.flatMap((release) => release.successor ?? []))];
  await underLease(store, lease, async (tx) => {
    // Lock the successors' rows. Otherwise one could be removed before this commits, and its new lanes never freed.
    const nodes = store.lock(tx.selectFrom("nodes").select("id").where("id", "in", successors), "key-share");
    const present = new Set(successors.length > 0 ? (await nodes.execute()).map((node) => node.id) : []);
    const changes = releases.map((release) => {
      const holder = release.successor !== null && present.has(release.successor) ? release.successor : null;
      const due = holder ? null : dueAt(release, rows.get(release.endpointKey) ?? [], now);
      // A lane that was never loaded has no `nextStartAt`. Undefined leaves the stored value as it is.
      const values = { holder, due_at: due, next_start_at: release.nextStartAt ?? undefined };
      return { key: release.endpointKey, values };
    });
    // One UPDATE for each distinct set of values. Most lanes are empty when released, so they share one.
    for (const group of groupBy(changes, (change) => JSON.stringify(change.values)).values()) {
      const keys = group.map((change) => change.key);
      const values = group[0]?.values ?? {};
      await tx
        .updateTable("lanes")
        .set(values)
        .where("endpoint_key", "in", keys)
        .where("holder", "=", lease.nodeId)
        .execute();
    }
    await wakeLanes(
      tx,
      changes.filter((change) => change.values.holder).map((change) => change.key),
    );
  });
}
