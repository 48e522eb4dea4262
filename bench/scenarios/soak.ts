import { storedMb } from "../harness/database.js";
import type { Hookwright } from "../harness/hookwright.js";
import { createLoad } from "../harness/load.js";
import type { Sample } from "../harness/meter.js";
import { formatNumber, type Report } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { lateGrowth } from "../harness/statistics.js";
import { memoryMb } from "../harness/usage.js";

const FAN_OUT = 10;
const READINGS = 30;
/** The retention period as a fraction of the run. It is short, so that retention is deleting during most of the run. */
const RETAINED_FRACTION = 0.1;
/** The target for `lateGrowth`. A store from which nothing is deleted would show about 1.5. */
const MAX_GROWTH = { unit: "times", direction: "at most", must: 1.1 } as const;

type Reading = Record<"second" | "resident_mb" | "stored_mb", number>;

function measure(
  context: Context,
  hookwright: Hookwright,
  perSecond: number,
): Promise<{ sample: Sample; readings: Reading[] }> {
  return scoped(async (scope) => {
    const days = (context.seconds * RETAINED_FRACTION) / 86_400;
    const installation = await hookwright.start(scope, { HOOKWRIGHT_RETENTION_DAYS: days.toFixed(12) });
    const load = await createLoad(scope, installation, { fanOut: FAN_OUT });
    const startedAt = performance.now();
    const readings: Promise<Reading>[] = [];
    async function read(): Promise<Reading> {
      const second = (performance.now() - startedAt) / 1000;
      const resident_mb = memoryMb(installation.server.pid, "VmRSS");
      const stored_mb = await storedMb(installation).catch(() => Number.NaN);
      context.note(
        `${hookwright.name}: ${formatNumber(resident_mb)} MB resident, ${formatNumber(stored_mb)} MB stored`,
      );
      return { second, resident_mb, stored_mb };
    }
    const timer = setInterval(() => readings.push(read()), (context.seconds * 1000) / READINGS);
    const sample = await load.pace(perSecond, context.seconds).finally(() => clearInterval(timer));
    return { sample, readings: await Promise.all(readings) };
  });
}

async function run(context: Context): Promise<Report> {
  const perSecond = context.pacing.given ?? 300;
  const report: Report = { tables: [], targets: [] };
  for (const hookwright of context.hookwrights) {
    const { name } = hookwright;
    const { sample, readings } = await measure(context, hookwright, perSecond);
    const { deliveries, duplicates, perSecond: per_second, p99Ms: p99_ms, peakMb: peak_mb } = sample;
    const growth = (column: keyof Reading): number => lateGrowth(readings.map((reading) => reading[column]));
    report.tables.push(
      {
        title: `${name} at fan-out ${FAN_OUT}, keeping ${formatNumber(context.seconds * RETAINED_FRACTION)} s of history.`,
        rows: [{ contender: name, deliveries, duplicates, per_second, p99_ms, peak_mb }],
      },
      { title: `${name} over time.`, rows: readings },
    );
    report.targets.push(
      {
        measure: `${name}, memory in the last third against the middle third`,
        value: growth("resident_mb"),
        ...MAX_GROWTH,
      },
      { measure: `${name}, stored size, the same`, value: growth("stored_mb"), ...MAX_GROWTH },
    );
  }
  return report;
}

export const soak: Scenario = {
  name: "soak",
  summary: "Ten minutes on each store with retention running: memory and stored size over time",
  defaults: { runs: 1, seconds: 600 },
  run,
};
