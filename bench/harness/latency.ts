import type { Load } from "./load.js";
import type { Sample } from "./meter.js";
import type { Context } from "./scenario.js";
import { medianOf } from "./statistics.js";

/** Slow enough that each event finds the one before it finished and recorded. */
const IDLE_PER_SECOND = 25;

export type Latency = Record<"idle_median_ms" | "paced_median_ms" | "paced_p99_ms", number>;

/** Idle first, which also gives the server time to finish the work that a flood left it. */
export async function measureLatency({ runs, seconds }: Context, load: Load, perSecond: number): Promise<Latency> {
  const idle = await load.pace(IDLE_PER_SECOND, seconds);
  const paced: Sample[] = [];
  while (paced.length < runs) paced.push(await load.pace(perSecond, seconds));
  return {
    idle_median_ms: idle.medianMs,
    paced_median_ms: medianOf(paced, "medianMs"),
    paced_p99_ms: medianOf(paced, "p99Ms"),
  };
}
