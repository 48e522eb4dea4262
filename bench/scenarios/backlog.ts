import { setStatus } from "../harness/endpoints.js";
import type { Hookwright, Installation } from "../harness/hookwright.js";
import { createLoad } from "../harness/load.js";
import { memoryTarget } from "../harness/rates.js";
import { formatNumber, type Report, type Table, type Target } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { median } from "../harness/statistics.js";
import { memoryMb } from "../harness/usage.js";

const FAN_OUT = 10;

type Figures = Record<
  "ready_empty_s" | "ready_backlog_s" | "accepting_peak_mb" | "draining_peak_mb" | "drain_s",
  number
>;

async function secondsToReady(installation: Installation, runs: number): Promise<number> {
  const times: number[] = [];
  while (times.length < runs) {
    await installation.restart();
    times.push(installation.server.readyMs / 1000);
  }
  return median(times);
}

/**
 * Builds the backlog while the endpoints are paused, and resumes them before timing restarts, so that all of it is due.
 */
function measure(context: Context, hookwright: Hookwright, deliveries: number): Promise<Figures> {
  return scoped(async (scope) => {
    const installation = await hookwright.start(scope);
    const peakMb = (): number => memoryMb(installation.server.pid, "VmHWM");
    const ready_empty_s = await secondsToReady(installation, context.runs);

    const load = await createLoad(scope, installation, { fanOut: FAN_OUT, batch: 100, publishers: 4 });
    await setStatus(installation.api, load.endpoints, "paused");
    context.note(`${hookwright.name}: publishing a backlog of ${formatNumber(deliveries)}`);
    const drained = await load.accumulate(deliveries / FAN_OUT);
    await setStatus(installation.api, load.endpoints, "active");
    const accepting_peak_mb = peakMb();

    const ready_backlog_s = await secondsToReady(installation, context.runs);
    context.note(`${hookwright.name}: draining it`);
    const startedAt = performance.now();
    await drained();
    const drain_s = (performance.now() - startedAt) / 1000;
    return { ready_empty_s, ready_backlog_s, accepting_peak_mb, draining_peak_mb: peakMb(), drain_s };
  });
}

function readyTarget(measure: string, value: number): Target {
  return { measure, value, unit: "s", direction: "at most", must: 2, aim: 0.5 };
}

async function run(context: Context): Promise<Report> {
  const deliveries = context.scaled(1_000_000);
  const rows: Table["rows"] = [];
  const targets: Target[] = [];
  for (const hookwright of context.hookwrights) {
    const figures = await measure(context, hookwright, deliveries);
    const subject = `${hookwright.name}, backlog of ${formatNumber(deliveries)}`;
    rows.push({ contender: hookwright.name, backlog: deliveries, ...figures });
    targets.push(
      readyTarget(`${hookwright.name}, empty, start to ready`, figures.ready_empty_s),
      readyTarget(`${subject}, start to ready`, figures.ready_backlog_s),
      memoryTarget(`${subject}, peak memory`, Math.max(figures.accepting_peak_mb, figures.draining_peak_mb)),
    );
  }
  return {
    tables: [{ title: "A backlog, accepted and then delivered to the last. Starts are medians.", rows }],
    targets,
  };
}

export const backlog: Scenario = {
  name: "backlog",
  summary: "Memory and start to ready, empty and with 1,000,000 deliveries due",
  defaults: { runs: 3, seconds: 1 },
  run,
};
