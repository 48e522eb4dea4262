import { groupBy } from "../domain/group-by.js";
import { wakeLanes } from "./changes.js";
import { type Lease, underLease } from "./nodes.js";
import { dueTime, type PendingRow } from "./peek.js";
import type { Store } from "./store.js";
import { PRIORITY } from "./tables.js";

export interface Release {
  endpointKey: number;
  ordered: boolean;
  /** Nothing but a test can start earlier. Infinity for an endpoint that is not active: enabling it wakes the lane. */
  notBefore: number;
  /** For the rate limit. */
  nextStartAt: number | null;
  /** The node to hand it to, if that one is still there. */
  successor: string | null;
}

function dueAt({ notBefore }: Release, rows: PendingRow[], now: number): number | null {
  const first = Math.min(
    ...rows.map((row) => (row.priority === PRIORITY.test ? 0 : Math.max(dueTime(row, now), notBefore))),
  );
  return Number.isFinite(first) ? Math.ceil(first) : null;
}

/**
 * Gives up lanes that have nothing in flight or unrecorded, noting when each next has work.
 * Work that commits after that look comes with a wake-up, which outlives the release.
 */
export async function releaseLanes(store: Store, lease: Lease, releases: Release[], now: number): Promise<void> {
  const fronts = await store.peek(
    releases.map(({ endpointKey, ordered }) => ({ endpointKey, ordered, limit: 1, skip: [] })),
  );
  const rows = groupBy(fronts, (row) => row.endpointKey);
  const successors = [...new Set(releases.flatMap((release) => release.successor ?? []))];
  await underLease(store, lease, async (tx) => {
    // The lock keeps a successor from being reaped before it is seen to hold these lanes.
    const nodes = store.lock(tx.selectFrom("nodes").select("id").where("id", "in", successors), "key-share");
    const present = new Set(successors.length > 0 ? (await nodes.execute()).map((node) => node.id) : []);
    const changes = releases.map((release) => {
      const holder = release.successor !== null && present.has(release.successor) ? release.successor : null;
      const due = holder ? null : dueAt(release, rows.get(release.endpointKey) ?? [], now);
      // A lane released before it was read knows nothing of its rate, so the stored start stays.
      const values = { holder, due_at: due, next_start_at: release.nextStartAt ?? undefined };
      return { key: release.endpointKey, values };
    });
    // Most lanes are released empty, and so share one statement.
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
