import type { Context } from "../runtime/context.js";
import {
  joinCluster,
  type Lease,
  leaveCluster,
  type Peer,
  reapNodes,
  renewLease,
  replaceToken,
} from "../store/nodes.js";

/** The node sends during only this part of its lease, in case its clock runs slower than the database's. */
const SAFE_PART = 0.9;

/** This node's lease, and how far it can be trusted. */
export interface NodeLease {
  /** Null from `invalidate` until `establish`. No attempt is started or recorded meanwhile. */
  readonly current: Lease | null;
  /** False once the lease may have expired. It reads only the local clock, so it is right even just after a freeze. */
  isSafe(): boolean;
  /** Call when a write under that token failed or was fenced, so that the node cannot know which lanes it holds. */
  invalidate(token: string): void;
  /**
   * Takes a new token. `held` lists the node's lanes. `kept` is false if the lease had expired and its lanes were freed.
   * `rewound` says that the database was restarted, promoted or restored since the last token, and may have lost writes.
   */
  establish(): Promise<{ held: number[]; kept: boolean; rewound: boolean }>;
  /** Reports this node's load, and resolves to the other nodes, or to null if there is no lease to renew. */
  renew(busyLanes: number): Promise<Peer[] | null>;
  /** Frees the lanes of nodes whose leases have expired. */
  reap(): Promise<number>;
  leave(): Promise<void>;
}

export function createNodeLease(
  { store, settings }: Pick<Context, "store" | "settings">,
  onInvalid: () => void,
): NodeLease {
  const leaseMs = Math.ceil(settings.leaseSeconds * 1000);
  let lease: Lease | null = null;
  let nodeId: string | null = null;
  let incarnation: number | null = null;
  let safeUntil = 0;

  function extend(askedAt: number): void {
    safeUntil = Math.max(safeUntil, askedAt + leaseMs * SAFE_PART);
  }

  function invalidate(token: string): void {
    if (lease?.token !== token) return;
    lease = null;
    onInvalid();
  }

  return {
    get current() {
      return lease;
    },
    isSafe: () => !store.shared || performance.now() < safeUntil,
    invalidate,
    async establish() {
      const askedAt = performance.now();
      const kept = nodeId === null ? null : await replaceToken(store, nodeId, leaseMs);
      lease = kept?.lease ?? (await joinCluster(store, leaseMs));
      nodeId = lease.nodeId;
      const rewound = incarnation !== null && incarnation !== lease.incarnation;
      incarnation = lease.incarnation;
      extend(askedAt);
      return { held: kept?.held ?? [], kept: kept !== null, rewound };
    },
    async renew(busyLanes) {
      const renewing = lease;
      if (!renewing) return null;
      const askedAt = performance.now();
      const peers = await renewLease(store, renewing, leaseMs, busyLanes);
      if (peers) extend(askedAt);
      else invalidate(renewing.token);
      return peers;
    },
    reap: async () => (nodeId === null ? 0 : reapNodes(store, nodeId)),
    async leave() {
      lease = null;
      if (nodeId !== null) await leaveCluster(store, nodeId);
    },
  };
}
