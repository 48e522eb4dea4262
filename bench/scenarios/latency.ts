import type { Contender } from "../harness/contender.js";
import { type Latency, measureLatency } from "../harness/latency.js";
import { createLoad } from "../harness/load.js";
import { PEERS } from "../harness/peers.js";
import { measureRate } from "../harness/rates.js";
import { formatNumber, type Report, type Target } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { medianOf } from "../harness/statistics.js";

async function bestPeerRate(context: Context): Promise<number> {
  const rates: number[] = [];
  for (const peer of PEERS.filter(({ kind }) => kind === "peer")) {
    peer.prepare?.();
    rates.push(medianOf(await measureRate({ ...context, runs: 1 }, peer, { fanOut: 1 }), "perSecond"));
  }
  return Math.max(...rates);
}

function measure(context: Context, contender: Contender, perSecond: number): Promise<Latency> {
  return scoped(async (scope) => {
    const load = await createLoad(scope, await contender.start(scope), { fanOut: 1 });
    await load.warmUp(context.warmUpSeconds);
    return measureLatency(context, load, perSecond);
  });
}

async function run(context: Context): Promise<Report> {
  for (const peer of context.peers) peer.prepare?.();
  const perSecond = context.pacing.given ?? (context.pacing.bestPeerRate ?? (await bestPeerRate(context))) / 2;
  const results: { contender: Contender; latency: Latency }[] = [];
  for (const contender of [...context.hookwrights, ...context.peers]) {
    const latency = await measure(context, contender, perSecond);
    context.note(`${contender.name}: p99 ${formatNumber(latency.paced_p99_ms)} ms`);
    results.push({ contender, latency });
  }

  const pace = `${formatNumber(perSecond)} events a second`;
  function against(column: keyof Latency, what: string): Target[] {
    const peers = results.filter(({ contender }) => contender.kind === "peer");
    const best = peers.toSorted((a, b) => a.latency[column] - b.latency[column])[0];
    const must = best?.latency[column] ?? Number.NaN;
    return results
      .filter(({ contender }) => contender.kind === "hookwright")
      .map(({ contender, latency }) => ({
        measure: `${contender.name} against ${best?.contender.name ?? "the best peer"}, ${what}`,
        value: latency[column],
        unit: "ms",
        direction: "at most",
        must,
        aim: must / 2,
      }));
  }
  const rows = results.map(({ contender, latency }) => ({ contender: contender.name, ...latency }));
  return {
    tables: [{ title: `Publish to receipt, when idle and paced at ${pace}. Medians of the runs.`, rows }],
    targets: [...against("idle_median_ms", "median when idle"), ...against("paced_p99_ms", `p99 at ${pace}`)],
  };
}

export const latency: Scenario = {
  name: "latency",
  summary: "The median when idle, and p99 at half the best peer's top rate",
  defaults: { runs: 3, seconds: 2 },
  run,
};
