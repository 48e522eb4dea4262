import { randomUUID } from "node:crypto";
import type { Db, Store } from "./store.js";

/* The `nodes` table: taking, renewing and ending the lease under which a node holds its lanes. */

/**
 * A node's right to work on the lanes that it has claimed. One row in `nodes` covers all of them, so a renewal is one
 * write however many lanes there are. Expiry alone does not end the lease. It ends when the row is deleted, by the node
 * itself or, after expiry, by another node.
 */
export interface Lease {
  nodeId: string;
  /** The fencing token. A write under the lease succeeds only while the node's row has this token. */
  token: string;
  /** The database's incarnation when the token was issued. A new incarnation replaces every token. */
  incarnation: number;
}

/** Another node, as seen at a renewal. */
export interface Peer {
  id: string;
  busyLanes: number;
  /** The time until its lease expires. Negative if it has expired. */
  remainingMs: number;
}

/** The value of `busy_lanes` that tells other nodes not to hand lanes to this one, as when it is shutting down. */
export const DRAINING = -1;

/**
 * Registers this node under a new id and returns its lease. The id ends in the lease's length: see `maxRemainingMs`.
 */
export function joinCluster(store: Store, leaseMs: number): Promise<Lease> {
  return store.transaction(async (tx) => {
    const lease = {
      nodeId: `${randomUUID()}/${leaseMs}`,
      token: randomUUID(),
      incarnation: await store.incarnation(tx),
    };
    await tx
      .insertInto("nodes")
      .values({ id: lease.nodeId, token: lease.token, expires_at: (await store.now(tx)) + leaseMs, busy_lanes: 0 })
      .execute();
    return lease;
  });
}

/** Extends the lease. Resolves to the other nodes, or to null if the token is no longer valid. */
export async function renewLease(
  store: Store,
  lease: Lease,
  leaseMs: number,
  busyLanes: number,
): Promise<Peer[] | null> {
  const db = store.renewals;
  // After a failover this call replaces every token, so even an idle node finds out when the update matches no row.
  await store.incarnation(db);
  const now = await store.now(db);
  const { numUpdatedRows } = await db
    .updateTable("nodes")
    // Never move the expiry back: a renewal that timed out may still reach the database after a later one.
    .set((eb) => ({
      expires_at: eb
        .case()
        .when("expires_at", ">", now + leaseMs)
        .then(eb.ref("expires_at"))
        .else(now + leaseMs)
        .end(),
      busy_lanes: busyLanes,
    }))
    .where("token", "=", lease.token)
    .executeTakeFirst();
  if (numUpdatedRows === 0n) return null;
  const others = await db.selectFrom("nodes").selectAll().where("id", "<>", lease.nodeId).execute();
  return others.map((row) => ({ id: row.id, busyLanes: row.busy_lanes, remainingMs: row.expires_at - now }));
}

/**
 * Gives the lease a new token, for when the node cannot tell whether a write committed. If that write is still running,
 * this waits for it. If it has not started, it will fail on the old token. Either way, the write cannot change anything
 * under the lease after this resolves.
 *
 * Resolves to the new lease and the keys of the lanes that the node holds, or to null if the lease has ended.
 */
export function replaceToken(
  store: Store,
  nodeId: string,
  leaseMs: number,
): Promise<{ lease: Lease; held: number[] } | null> {
  return store.transaction(async (tx) => {
    const token = randomUUID();
    const { numUpdatedRows } = await tx
      .updateTable("nodes")
      .set({ token, expires_at: (await store.now(tx)) + leaseMs })
      .where("id", "=", nodeId)
      .executeTakeFirst();
    if (numUpdatedRows === 0n) return null;
    const lanes = await tx.selectFrom("lanes").select("endpoint_key").where("holder", "=", nodeId).execute();
    return {
      lease: { nodeId, token, incarnation: await store.incarnation(tx) },
      held: lanes.map((lane) => lane.endpoint_key),
    };
  });
}

/** Deletes nodes and frees their lanes. The lanes are made due, because work for a held lane has no wake-up. */
async function removeNodes(tx: Db, ids: string[]): Promise<void> {
  if (ids.length === 0) return;
  await tx.deleteFrom("nodes").where("id", "in", ids).execute();
  await tx.updateTable("lanes").set({ holder: null, due_at: 0 }).where("holder", "in", ids).execute();
}

/** Ends this node's lease, and frees the lanes that it still holds. */
export function leaveCluster(store: Store, nodeId: string): Promise<void> {
  return store.transaction((tx) => removeNodes(tx, [nodeId]));
}

/**
 * The most time that a node's lease can plausibly have left: twice its length, which is the last part of the node's id.
 * A lease with more was renewed before the database's clock was set back. If that node died, its lanes would be stuck
 * until the clock caught up.
 */
function maxRemainingMs(nodeId: string): number {
  return 2 * (Number(nodeId.split("/")[1]) || Infinity);
}

/** Whether the peer's lease expires implausibly late, and needs `shortenLease`. */
export function isDatedAhead({ id, remainingMs }: Peer): boolean {
  return remainingMs > maxRemainingMs(id);
}

/** Shortens a lease to `maxRemainingMs`. That is still more than a renewal gives, so a live node is not affected. */
export function shortenLease(store: Store, nodeId: string): Promise<unknown> {
  return store.transaction(async (tx) => {
    const latest = (await store.now(tx)) + maxRemainingMs(nodeId);
    return tx
      .updateTable("nodes")
      .set({ expires_at: latest })
      .where("id", "=", nodeId)
      .where("expires_at", ">", latest)
      .execute();
  });
}

/**
 * Removes the nodes whose lease has expired, frees their lanes, and resolves to the number of nodes. On SQLite it
 * removes every other node without waiting: only one process can have the database, so the others are dead.
 */
export function reapNodes(store: Store, selfId: string): Promise<number> {
  return store.transaction(async (tx) => {
    const before = store.shared ? await store.now(tx) : Number.MAX_SAFE_INTEGER;
    const expired = tx.selectFrom("nodes").select("id").where("expires_at", "<", before).where("id", "<>", selfId);
    const ids = (await store.lock(expired, "skip-locked").execute()).map((row) => row.id);
    await removeNodes(tx, ids);
    return ids.length;
  });
}

/** Thrown by `underLease` when the lease's token is no longer valid. */
export class FencedError extends Error {
  override readonly name = "FencedError";
}

/**
 * Runs `work` in a transaction if the token is valid, and throws a FencedError if not. It locks the node's row, so
 * nobody can replace the token or remove the node until the transaction ends.
 */
export function underLease<T>(store: Store, lease: Lease, work: (tx: Db) => Promise<T>): Promise<T> {
  return store.transaction(async (tx) => {
    const node = tx.selectFrom("nodes").select("id").where("token", "=", lease.token);
    if (!(await store.lock(node, "key-share").executeTakeFirst())) throw new FencedError("The lease has changed.");
    return work(tx);
  });
}
