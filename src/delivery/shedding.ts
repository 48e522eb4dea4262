import { DRAINING, type Peer } from "../store/nodes.js";

/** A node keeps this much more than its share, so that lanes do not move back and forth over noise. */
const TOLERANCE = 1.2;
/** A peer that has used up more of its lease than this has missed a renewal. */
const FRESH_PART = 0.7;

/** How many busy lanes to hand over, and to whom. Null where the load is even enough. */
export function planShedding(busyLanes: number, peers: Peer[], leaseMs: number): { to: string; count: number } | null {
  const able = peers.filter((peer) => peer.busyLanes !== DRAINING && peer.remainingMs > leaseMs * FRESH_PART);
  const [idlest] = able.toSorted((a, b) => a.busyLanes - b.busyLanes);
  if (!idlest) return null;
  const share = able.reduce((sum, peer) => sum + peer.busyLanes, busyLanes) / (able.length + 1);
  if (busyLanes <= share * TOLERANCE) return null;
  const count = Math.min(Math.floor(busyLanes - share), Math.ceil(share - idlest.busyLanes));
  return count > 0 ? { to: idlest.id, count } : null;
}
