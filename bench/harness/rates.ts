import type { Contender } from "./contender.js";
import { createLoad, type Load, type LoadShape } from "./load.js";
import type { Sample } from "./meter.js";
import { formatNumber, type Report, type Target } from "./report.js";
import type { Context } from "./scenario.js";
import { type Scope, scoped } from "./scope.js";
import { medianOf } from "./statistics.js";

export const RATE_LEGEND = "Medians of the runs. CPU is in microseconds a delivery.";

/** Warms a load up, then floods it once for each run. */
export async function floodRuns(context: Context, load: Load, label: string): Promise<Sample[]> {
  const samples: Sample[] = [];
  await load.warmUp(context.warmUpSeconds);
  while (samples.length < context.runs) {
    const sample = await load.flood(context.seconds);
    context.note(`${label}: ${formatNumber(sample.perSecond)} deliveries a second`);
    samples.push(sample);
  }
  return samples;
}

/** Starts a new server for the contender, and measures its delivery rate under one load. */
export function measureRate(context: Context, contender: Contender, shape: LoadShape): Promise<Sample[]> {
  return scoped(async (scope: Scope) =>
    floodRuns(context, await createLoad(scope, await contender.start(scope), shape), contender.name),
  );
}

export function peakOf(samples: readonly Sample[]): number {
  return Math.max(...samples.map((sample) => sample.peakMb));
}

export function rateColumns(samples: readonly Sample[]): Record<string, number> {
  const rates = samples.map((sample) => sample.perSecond);
  return {
    per_second: medianOf(samples, "perSecond"),
    slowest: Math.min(...rates),
    fastest: Math.max(...rates),
    server_cpu: medianOf(samples, "serverCpu"),
    store_cpu: medianOf(samples, "storeCpu"),
    harness_cpu: medianOf(samples, "harnessCpu"),
    peak_mb: peakOf(samples),
    duplicates: samples.reduce((sum, sample) => sum + sample.duplicates, 0),
  };
}

export function memoryTarget(measure: string, value: number): Target {
  return { measure, value, unit: "MB", direction: "at most", must: 300, aim: 150 };
}

/** The report of a scenario without targets: one table, with a row for each store and load shape. */
export async function reportRates(context: Context, title: string, shapes: Record<string, LoadShape>): Promise<Report> {
  const rows = [];
  for (const hookwright of context.hookwrights) {
    for (const [load, shape] of Object.entries(shapes)) {
      rows.push({ contender: hookwright.name, load, ...rateColumns(await measureRate(context, hookwright, shape)) });
    }
  }
  return { tables: [{ title: `${title}. ${RATE_LEGEND}`, rows }], targets: [] };
}
