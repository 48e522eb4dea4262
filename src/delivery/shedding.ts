import { DRAINING, type Peer } from "../store/nodes.js";

/** A node may hold this many times the average, so that small changes of load move no lanes. */
const TOLERANCE = 1.2;
/** A peer with less than this part of its lease left has missed a renewal, and is given no lanes. */
const MIN_LEASE_LEFT = 0.7;

/** How many busy lanes to hand over, and to whom. Null where the load is even enough. */
export function planShedding(busyLanes: number, peers: Peer[], leaseMs: number): { to: string; count: number } | null {
  const healthyPeers = peers.filter(
    (peer) => peer.busyLanes !== DRAINING && peer.remainingMs > leaseMs * MIN_LEASE_LEFT,
  );
  const [idlest] = healthyPeers.toSorted((a, b) => a.busyLanes - b.busyLanes);
  if (!idlest) return null;
  const share = healthyPeers.reduce((sum, peer) => sum + peer.busyLanes, busyLanes) / (healthyPeers.length + 1);
  if (busyLanes <= share * TOLERANCE) return null;
  const count = Math.min(Math.floor(busyLanes - share), Math.ceil(share - idlest.busyLanes));
  return count > 0 ? { to: idlest.id, count } : null;
}
