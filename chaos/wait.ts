import { setTimeout as sleep } from "node:timers/promises";

const WAIT_TIMEOUT_MS = 120_000;
const POLL_INTERVAL_MS = 25;
/**
 * Work counts as stalled after this long without any progress. Even a slow machine makes some progress in that time.
 */
const STALL_TIMEOUT_MS = 25_000;

/** Resolves to the first truthy value of `check`. `what` ends the sentence "It gave up waiting until …". */
export async function waitUntil<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (
    const deadline = performance.now() + WAIT_TIMEOUT_MS;
    performance.now() < deadline;
    await sleep(POLL_INTERVAL_MS)
  ) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`It gave up waiting until ${what}.`);
}

/** Resolves to true once `left` has come down to 0, or to false if it stalls before that. */
export async function reachesZero(left: () => number | Promise<number>): Promise<boolean> {
  let lowest = Infinity;
  for (
    let fellAt = performance.now();
    performance.now() - fellAt < STALL_TIMEOUT_MS;
    await sleep(4 * POLL_INTERVAL_MS)
  ) {
    const now = await left();
    if (now === 0) return true;
    if (now < lowest) [lowest, fellAt] = [now, performance.now()];
  }
  return false;
}
