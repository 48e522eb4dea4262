import type { Contender } from "../harness/contender.js";
import { createLoad } from "../harness/load.js";
import type { Sample } from "../harness/meter.js";
import { memoryTarget, peakOf, RATE_LEGEND, rateColumns } from "../harness/rates.js";
import { formatNumber, type Report } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { medianOf } from "../harness/statistics.js";

/** The targets at each fan-out, as multiples of the best peer's rate. */
const FAN_OUTS = [
  { fanOut: 1, sqlite: { must: 1.3, aim: 2 }, postgres: { must: 1.2, aim: 1.7 } },
  { fanOut: 10, sqlite: { must: 2.5, aim: 4 }, postgres: { must: 2, aim: 3 } },
];

interface Result extends Sample {
  contender: Contender;
  fanOut: number;
}

function measureContender(context: Context, contender: Contender): Promise<Result[]> {
  return scoped(async (scope) => {
    const sender = await contender.start(scope);
    const results: Result[] = [];
    for (const { fanOut } of FAN_OUTS) {
      const load = await createLoad(scope, sender, { fanOut });
      // The second load needs a shorter warm-up: the code is compiled, so it only opens connections and finds its rate.
      await load.warmUp(context.warmUpSeconds / (results.length === 0 ? 1 : 3));
      const sample = await load.flood(context.seconds);
      context.note(`${contender.name}, fan-out ${fanOut}: ${formatNumber(sample.perSecond)} deliveries a second`);
      results.push({ ...sample, contender, fanOut });
    }
    return results;
  });
}

async function run(context: Context): Promise<Report> {
  const contenders = [...context.hookwrights, ...context.peers];
  const results: Result[] = [];
  for (const peer of context.peers) peer.prepare?.();
  for (let round = 0; round < context.runs; round++) {
    for (const contender of contenders) results.push(...(await measureContender(context, contender)));
  }

  const report: Report = { tables: [], targets: [] };
  const peers = context.peers.filter(({ kind }) => kind === "peer");
  for (const { fanOut, ...bounds } of FAN_OUTS) {
    const of = (contender: Contender): Result[] =>
      results.filter((result) => result.contender === contender && result.fanOut === fanOut);
    const rate = (contender: Contender): number => medianOf(of(contender), "perSecond");
    const best = peers.toSorted((a, b) => rate(b) - rate(a))[0];
    const ratio = (contender: Contender): number => (best ? rate(contender) / rate(best) : Number.NaN);
    if (best && fanOut === 1) context.pacing.bestPeerRate = rate(best);
    report.tables.push({
      title: `Deliveries a second at fan-out ${fanOut}. ${RATE_LEGEND}`,
      rows: contenders.map((one) => ({ contender: one.name, to_best_peer: ratio(one), ...rateColumns(of(one)) })),
    });
    for (const one of context.hookwrights) {
      const measure = `${one.name} against ${best?.name ?? "the best peer"}, fan-out ${fanOut}`;
      report.targets.push({ measure, value: ratio(one), unit: "times", direction: "at least", ...bounds[one.store] });
    }
  }
  for (const one of context.hookwrights) {
    const own = results.filter((result) => result.contender === one);
    report.targets.push(memoryTarget(`${one.name}, peak memory`, peakOf(own)));
  }
  return report;
}

export const throughput: Scenario = {
  name: "throughput",
  summary: "Hookwright and its peers in turn, at fan-out 1 and 10",
  defaults: { runs: 3, seconds: 3 },
  run,
};
