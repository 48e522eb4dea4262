import { setTimeout as sleep } from "node:timers/promises";

type Work = (index: number) => Promise<unknown>;

/** Closed loop: each worker calls `work` back to back until the time is up. Resolves to the number of calls. */
export async function repeat(seconds: number, workers: number, work: Work): Promise<number> {
  const end = performance.now() + seconds * 1000;
  let count = 0;
  const loop = async (): Promise<void> => {
    do await work(count++);
    while (performance.now() < end);
  };
  await Promise.all(Array.from({ length: workers }, loop));
  return count;
}

/**
 * Open loop: calls `work` on schedule, even if earlier calls are unfinished. Resolves to each call's duration in ms.
 */
export function atRate(seconds: number, perSecond: number, work: Work): Promise<number[]> {
  const timed = async (index: number): Promise<number> => {
    await sleep((index * 1000) / perSecond);
    const startedAt = performance.now();
    await work(index);
    return performance.now() - startedAt;
  };
  return Promise.all(Array.from({ length: Math.ceil(seconds * perSecond) }, (_, index) => timed(index)));
}

/** Waits up to `seconds` for `holds` to return true, and resolves to whether it did. */
export async function within(seconds: number, holds: () => boolean): Promise<boolean> {
  const end = performance.now() + seconds * 1000;
  while (!holds() && performance.now() < end) await sleep(5);
  return holds();
}
