import { setTimeout as sleep } from "node:timers/promises";

type Work = (index: number) => Promise<unknown>;

/** Closed loop: each of `workers` starts again as soon as it has finished, until the time is up. Resolves to the count. */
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

/** Open loop: each starts on time, however late the earlier ones are. Resolves to the milliseconds that each took. */
export function atRate(seconds: number, perSecond: number, work: Work): Promise<number[]> {
  const timed = async (index: number): Promise<number> => {
    await sleep((index * 1000) / perSecond);
    const startedAt = performance.now();
    await work(index);
    return performance.now() - startedAt;
  };
  return Promise.all(Array.from({ length: Math.ceil(seconds * perSecond) }, (_, index) => timed(index)));
}

/** Whether `holds` comes true within this time. */
export async function within(seconds: number, holds: () => boolean): Promise<boolean> {
  const end = performance.now() + seconds * 1000;
  while (!holds() && performance.now() < end) await sleep(5);
  return holds();
}
