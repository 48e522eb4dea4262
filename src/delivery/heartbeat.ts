import type { Context } from "../runtime/context.js";
import { type Loop, startLoop } from "../runtime/loop.js";
import { DRAINING, isDatedAhead, shortenLease } from "../store/nodes.js";
import type { Lane } from "./lane/lane.js";
import type { NodeLease } from "./node-lease.js";
import { planShedding } from "./shedding.js";

const BEATS_PER_LEASE = 5;
/** After a hand-over, the successor needs this many beats to report its new load. */
const BEATS_BETWEEN_SHEDDING = 3;

export interface HeartbeatOptions {
  lanes: ReadonlyMap<number, Lane>;
  lease: NodeLease;
  draining(): boolean;
  changed(lane: Lane): void;
  renewed(): void;
  /** Called when a dead node's lanes have been freed. */
  freed(): void;
}

/** On a shared store: renews the lease, frees dead nodes' lanes, and hands busy lanes to a node with fewer. */
export function startHeartbeat(
  { log, settings, store }: Pick<Context, "log" | "settings" | "store">,
  options: HeartbeatOptions,
): Loop {
  const { lanes, lease } = options;
  const leaseMs = settings.leaseSeconds * 1000;
  const everyMs = leaseMs / BEATS_PER_LEASE;
  let beatsToWait = 0;

  async function run(): Promise<undefined> {
    const since = performance.now() - everyMs;
    const busy = [...lanes.values()].filter((lane) => lane.ownership === "held" && lane.busySince(since));
    const peers = await lease.renew(options.draining() ? DRAINING : busy.length);
    if (!peers) return;
    options.renewed();
    if (peers.some((peer) => peer.remainingMs < 0) && (await lease.reap()) > 0) {
      log.warn("Another node's lease expired, and its lanes were freed");
      store.notify();
      options.freed();
    }
    for (const peer of peers.filter(isDatedAhead)) await shortenLease(store, peer.id);
    const plan = beatsToWait-- > 0 ? null : planShedding(busy.length, peers, leaseMs);
    if (!plan) return;
    beatsToWait = BEATS_BETWEEN_SHEDDING;
    // A leaving lane starts nothing until its attempts have ended, so only lanes whose receivers answer are moved.
    for (const lane of busy.filter((each) => each.responsiveness === "answering").slice(0, plan.count)) {
      lane.leave(plan.to);
      options.changed(lane);
    }
  }

  return startLoop({ name: "Renewing the lease", log, everyMs, retryMs: Math.min(everyMs, 500), run });
}
