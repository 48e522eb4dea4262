import type { Context } from "../runtime/context.js";
import { joinNodes, type Lease, leaveNodes, type Peer, reapNodes, renewLease, replaceToken } from "../store/nodes.js";

/** The node stops sending this early, in case its clock runs slower than the database's. */
const SAFE_PART = 0.9;

/** This node's lease, and how far it can be trusted. */
export interface Tenure {
  /** Null while in doubt: nothing is started or recorded until `establish` has settled it. */
  readonly lease: Lease | null;
  /** False once the lease may have expired. It asks no one, so it is right even just after a freeze. */
  holds(): boolean;
  /** A write under that token failed or was fenced. */
  doubt(token: string): void;
  /**
   * Takes a new token. `held` lists the node's lanes, and `kept` says whether they were its own all along. `rewound`
   * says that the database may have gone back in time since the last token.
   */
  establish(): Promise<{ held: number[]; kept: boolean; rewound: boolean }>;
  /** Null where there is no lease to renew. */
  renew(busyLanes: number): Promise<Peer[] | null>;
  /** Frees the lanes of dead nodes. */
  reap(): Promise<number>;
  leave(): Promise<void>;
}

export function createTenure({ store, settings }: Pick<Context, "store" | "settings">, doubted: () => void): Tenure {
  const leaseMs = Math.ceil(settings.leaseSeconds * 1000);
  let lease: Lease | null = null;
  let nodeId: string | null = null;
  let incarnation: number | null = null;
  let safeUntil = 0;

  function extend(askedAt: number): void {
    safeUntil = Math.max(safeUntil, askedAt + leaseMs * SAFE_PART);
  }

  function doubt(token: string): void {
    if (lease?.token !== token) return;
    lease = null;
    doubted();
  }

  return {
    get lease() {
      return lease;
    },
    holds: () => !store.shared || performance.now() < safeUntil,
    doubt,
    async establish() {
      const askedAt = performance.now();
      const kept = nodeId === null ? null : await replaceToken(store, nodeId, leaseMs);
      lease = kept?.lease ?? (await joinNodes(store, leaseMs));
      nodeId = lease.nodeId;
      const rewound = incarnation !== null && incarnation !== lease.incarnation;
      incarnation = lease.incarnation;
      extend(askedAt);
      return { held: kept?.held ?? [], kept: kept !== null, rewound };
    },
    async renew(busyLanes) {
      const current = lease;
      if (!current) return null;
      const askedAt = performance.now();
      const peers = await renewLease(store, current, leaseMs, busyLanes);
      if (peers) extend(askedAt);
      else doubt(current.token);
      return peers;
    },
    reap: async () => (nodeId === null ? 0 : reapNodes(store, nodeId)),
    async leave() {
      lease = null;
      if (nodeId !== null) await leaveNodes(store, nodeId);
    },
  };
}
