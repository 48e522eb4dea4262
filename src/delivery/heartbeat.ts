import type { Context } from "../runtime/context.js";
import { type Loop, startLoop } from "../runtime/loop.js";
import { DRAINING, isDatedAhead, shortenLease } from "../store/nodes.js";
import type { Lane } from "./lane.js";
import { planShedding } from "./shedding.js";
import type { Tenure } from "./tenure.js";

const BEATS_PER_LEASE = 5;
/** After handing lanes over, the successor needs this long to report them. */
const BEATS_BETWEEN_SHEDDING = 3;

export interface HeartbeatOptions {
  lanes: ReadonlyMap<number, Lane>;
  tenure: Tenure;
  draining(): boolean;
  changed(lane: Lane): void;
  renewed(): void;
  /** A dead node's lanes are free. */
  freed(): void;
}

/** On a shared store: renews the lease, frees dead nodes' lanes, and hands busy lanes to a node with fewer. */
export function startHeartbeat(
  { log, settings, store }: Pick<Context, "log" | "settings" | "store">,
  options: HeartbeatOptions,
): Loop {
  const { lanes, tenure } = options;
  const leaseMs = settings.leaseSeconds * 1000;
  const everyMs = leaseMs / BEATS_PER_LEASE;
  let beatsToWait = 0;

  async function run(): Promise<undefined> {
    const since = performance.now() - everyMs;
    const busy = [...lanes.values()].filter((lane) => !lane.leaving && (lane.lastActive > since || lane.sending > 0));
    const peers = await tenure.renew(options.draining() ? DRAINING : busy.length);
    if (!peers) return;
    options.renewed();
    if (peers.some((peer) => peer.remainingMs < 0) && (await tenure.reap()) > 0) {
      log.warn("Another node's lease expired, and its lanes were freed");
      store.notify();
      options.freed();
    }
    for (const peer of peers.filter(isDatedAhead)) await shortenLease(store, peer.id);
    const plan = beatsToWait-- > 0 ? null : planShedding(busy.length, peers, leaseMs);
    if (!plan) return;
    beatsToWait = BEATS_BETWEEN_SHEDDING;
    // A lane stands still until its attempts in flight have ended, so one that may be hanging stays.
    for (const lane of busy.filter((each) => each.standing === "answering").slice(0, plan.count)) {
      lane.leaving ??= { successor: plan.to };
      options.changed(lane);
    }
  }

  return startLoop({ name: "Renewing the lease", log, everyMs, retryMs: Math.min(everyMs, 500), run });
}
