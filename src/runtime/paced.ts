import { setTimeout as sleep } from "node:timers/promises";
import { shareTime } from "./time-share.js";

/** The most that is charged is what the longest rest pays off, so that a long job leaves no debt behind. */
const charge = shareTime({ share: 1 / 3, burstMs: 50, maxChargeMs: 120 });

/** For each owner, the end of its last queued piece of work, and of the rest after it. */
const queueTails = new Map<string, Promise<void>>();

/**
 * Runs work whose cost `inSlices` cannot see, because it lies in the database or in reading large rows. An owner has one
 * such piece under way at a time. While other owners have work too, its pieces fill a third of the time at most. The
 * rest comes after the result, so a request that is made now and then never waits. `work` must not call `paced`.
 */
export function paced<T>(owner: string, work: () => Promise<T>): Promise<T> {
  let startedAt = 0;
  const result = (queueTails.get(owner) ?? Promise.resolve()).then(() => {
    startedAt = performance.now();
    return work();
  });
  async function rest(): Promise<void> {
    const now = performance.now();
    const restMs = charge(owner, now - startedAt, now);
    if (restMs > 0) await sleep(restMs);
    if (queueTails.get(owner) === tail) queueTails.delete(owner);
  }
  const tail: Promise<void> = result.then(rest, rest);
  queueTails.set(owner, tail);
  return result;
}
