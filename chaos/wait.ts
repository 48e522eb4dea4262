import { setTimeout as sleep } from "node:timers/promises";

const LIMIT_MS = 120_000;
const EVERY_MS = 25;
/** Work that has made no progress for this long has stalled. A slow machine makes some. */
const STALLED_MS = 25_000;

/** Resolves to the first truthy value of `check`. `what` ends the sentence "It gave up waiting until …". */
export async function waitUntil<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = performance.now() + LIMIT_MS; performance.now() < deadline; await sleep(EVERY_MS)) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`It gave up waiting until ${what}.`);
}

/** Resolves to true once `left` has come down to 0, or to false if it stalls before that. */
export async function keepsFalling(left: () => number | Promise<number>): Promise<boolean> {
  let least = Infinity;
  for (let fellAt = performance.now(); performance.now() - fellAt < STALLED_MS; await sleep(4 * EVERY_MS)) {
    const now = await left();
    if (now === 0) return true;
    if (now < least) [least, fellAt] = [now, performance.now()];
  }
  return false;
}
