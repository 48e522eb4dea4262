import { randomUUID } from "node:crypto";
import type { Db, Store } from "./store.js";

/**
 * A node's hold on its lanes. One row covers them all, so renewing costs the same however many there are.
 * It ends only when that row is deleted, by the node itself or, once it has expired, by another.
 */
export interface Lease {
  nodeId: string;
  token: string;
  /** The database's, when the token was taken. A token never outlives it. */
  incarnation: number;
}

export interface Peer {
  id: string;
  busyLanes: number;
  /** How long its lease has left. */
  remainingMs: number;
}

/** What a draining node reports as its busy lanes, so that nobody hands it more. */
export const DRAINING = -1;

export function joinNodes(store: Store, leaseMs: number): Promise<Lease> {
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

/** Resolves to the other nodes, or to null where the token no longer stands. */
export async function renewLease(
  store: Store,
  lease: Lease,
  leaseMs: number,
  busyLanes: number,
): Promise<Peer[] | null> {
  const db = store.renewals;
  // After a failover this replaces the token, which is how a node with nothing to write finds out.
  await store.incarnation(db);
  const now = await store.now(db);
  const { numUpdatedRows } = await db
    .updateTable("nodes")
    // A renewal that was given up on may yet arrive, after a later one, and must not shorten the lease.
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
 * For after a write whose answer was lost. A new token waits for that write if it is still running, and fences it if
 * it has yet to start, so what the node reads next is final. Null where the lease has ended.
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

/** Each freed lane is due at once: its holder may have been given work that no wake-up speaks of. */
async function removeNodes(tx: Db, ids: string[]): Promise<void> {
  if (ids.length === 0) return;
  await tx.deleteFrom("nodes").where("id", "in", ids).execute();
  await tx.updateTable("lanes").set({ holder: null, due_at: 0 }).where("holder", "in", ids).execute();
}

export function leaveNodes(store: Store, nodeId: string): Promise<void> {
  return store.transaction((tx) => removeNodes(tx, [nodeId]));
}

/**
 * A node's id ends in the length of its lease. A lease with over twice that left was renewed before the database's
 * clock was set back, and would keep a dead node's lanes until that time came again.
 */
function longestRemainingMs(nodeId: string): number {
  return 2 * (Number(nodeId.split("/")[1]) || Infinity);
}

export function isDatedAhead({ id, remainingMs }: Peer): boolean {
  return remainingMs > longestRemainingMs(id);
}

/** Cuts such a lease short. It still has more left than any renewal gives, so a live node loses nothing. */
export function shortenLease(store: Store, nodeId: string): Promise<unknown> {
  return store.transaction(async (tx) => {
    const latest = (await store.now(tx)) + longestRemainingMs(nodeId);
    return tx
      .updateTable("nodes")
      .set({ expires_at: latest })
      .where("id", "=", nodeId)
      .where("expires_at", ">", latest)
      .execute();
  });
}

/** Frees the lanes of nodes whose lease has expired. Where the store is not shared, every other node is dead. */
export function reapNodes(store: Store, selfId: string): Promise<number> {
  return store.transaction(async (tx) => {
    const before = store.shared ? await store.now(tx) : Number.MAX_SAFE_INTEGER;
    const expired = tx.selectFrom("nodes").select("id").where("expires_at", "<", before).where("id", "<>", selfId);
    const ids = (await store.lock(expired, "skip-locked").execute()).map((row) => row.id);
    await removeNodes(tx, ids);
    return ids.length;
  });
}

/** Thrown by a write whose token no longer stands. */
export class FencedError extends Error {
  override readonly name = "FencedError";
}

/** A transaction that runs only while the token stands, and keeps it standing until the end. */
export function underLease<T>(store: Store, lease: Lease, work: (tx: Db) => Promise<T>): Promise<T> {
  return store.transaction(async (tx) => {
    const node = tx.selectFrom("nodes").select("id").where("token", "=", lease.token);
    if (!(await store.lock(node, "key-share").executeTakeFirst())) throw new FencedError("The lease has changed.");
    return work(tx);
  });
}
