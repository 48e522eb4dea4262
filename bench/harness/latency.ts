import type { Load } from "./load.js";
import type { Sample } from "./meter.js";
import type { Context } from "./scenario.js";
import { medianOf } from "./statistics.js";

/** The rate of the idle measurement: slow enough that each event is delivered and recorded before the next. */
const IDLE_PER_SECOND = 25;

export type Latency = Record<"idle_median_ms" | "paced_median_ms" | "paced_p99_ms", number>;

/** Measures idle latency and then paced latency. Going idle first lets the server finish work left from the warm-up. */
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
