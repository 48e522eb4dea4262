import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { expireHeldBatch, type HoldContext } from "../upkeep/hold/expire-held.js";
import { FairQueue } from "./fair-queue.js";
import type { Lane } from "./lane/lane.js";

export interface Expirer extends Running {
  /** Queues the lane if some of its deliveries may have expired. */
  review(lane: Lane, now: number): void;
  readonly busy: boolean;
}

/**
 * Ends the deliveries that have waited for their endpoint's `hold_seconds`. Tenants take turns, one batch at a time, so a
 * large backlog delays neither another tenant's expiries nor its commits.
 */
export function startExpirer(context: HoldContext & Pick<Context, "log">, changed: (lane: Lane) => void): Expirer {
  const { clock, log } = context;
  const lanes = new FairQueue<Lane>();

  async function run(): Promise<boolean> {
    const lane = lanes.next();
    if (lane?.need(clock.now()) !== "expire") return !lanes.empty;
    try {
      const { nextAt } = await expireHeldBatch(context, lane.key, lane.beginExpiry());
      lane.finishExpiry(nextAt);
    } catch (error) {
      lane.failRead();
      throw error;
    } finally {
      changed(lane);
    }
    return !lanes.empty;
  }

  const loop = startLoop({ name: "Expiring held deliveries", log, everyMs: Infinity, run });
  return {
    stop: loop.stop,
    review(lane, now) {
      if (lane.need(now) !== "expire") return;
      lanes.add(lane.tenantKey, lane);
      loop.wake();
    },
    get busy() {
      return loop.busy;
    },
  };
}
