import { LRUCache } from "lru-cache";
import { Contention } from "../domain/contention.js";

/** An owner counts as having work for this long after its last charge. */
const OWNER_ACTIVE_MS = 2000;
/** Bounds on one rest. An owner that is still over its share rests again after its next piece of work. */
const MIN_REST_MS = 3;
const MAX_REST_MS = 250;

/** Global, because the processor is. */
const contention = new Contention<string>(OWNER_ACTIVE_MS);

export interface TimeShare {
  /** While others have work too, one owner gets this part of the time, after a first burst of `burstMs`. */
  share: number;
  burstMs: number;
  /** The most that one piece of work is charged. */
  maxChargeMs: number;
}

/** Counts work that has just ended against its owner's share, and returns how long the owner must now rest. */
export type ChargeTime = (owner: string, workMs: number, now: number) => number;

export function shareTime({ share, burstMs, maxChargeMs }: TimeShare): ChargeTime {
  /** For each owner, when its work so far will be paid off. Each millisecond of work adds `1 / share` of them. */
  const paidUpAt = new LRUCache<string, number>({ max: 1000 });
  return (owner, workMs, now) => {
    // Work whose tenant is not known yet, such as parsing a batch, has the owner "". It may be the busy tenant's own, so
    // it does not count as a second owner.
    if (owner !== "") contention.note(owner, now);
    if (!contention.isShared(now)) return 0;
    const chargeMs = Math.min(workMs, maxChargeMs);
    const paidAt = Math.max(paidUpAt.get(owner) ?? 0, now - chargeMs) + chargeMs / share;
    paidUpAt.set(owner, paidAt);
    const aheadMs = paidAt - now - burstMs / share;
    return aheadMs > 0 ? Math.min(Math.max(aheadMs, MIN_REST_MS), MAX_REST_MS) : 0;
  };
}
