import { measureLatency } from "../harness/latency.js";
import { createLoad } from "../harness/load.js";
import { floodRuns, RATE_LEGEND, rateColumns } from "../harness/rates.js";
import { formatNumber, type Report, type Table } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";

async function run(context: Context): Promise<Report> {
  const perSecond = context.pacing.given ?? 1000;
  const rates: Table = { title: `Deliveries a second. ${RATE_LEGEND}`, rows: [] };
  const latencies: Table = {
    title: `Publish to receipt, when idle and paced at ${formatNumber(perSecond)} events a second.`,
    rows: [],
  };
  for (const { name, start } of context.hookwrights) {
    await scoped(async (scope) => {
      const sender = await start(scope);
      for (const fanOut of [1, 10]) {
        const load = await createLoad(scope, sender, { fanOut });
        const warmUpSeconds = context.warmUpSeconds / (fanOut === 1 ? 1 : 6);
        const samples = await floodRuns({ ...context, warmUpSeconds }, load, `${name}, fan-out ${fanOut}`);
        rates.rows.push({ contender: name, fan_out: fanOut, ...rateColumns(samples) });
        if (fanOut > 1) continue;
        const latency = await measureLatency({ ...context, seconds: context.seconds / 2 }, load, perSecond);
        latencies.rows.push({ contender: name, ...latency });
      }
    });
  }
  return { tables: [rates, latencies], targets: [] };
}

export const quick: Scenario = {
  name: "quick",
  summary: "Hookwright alone, briefly: rate, latency and peak memory",
  defaults: { runs: 1, seconds: 2 },
  run,
};
