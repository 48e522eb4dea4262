import { withDatabase } from "../harness/database.js";
import { registerEndpoints, setStatus } from "../harness/endpoints.js";
import type { Hookwright, Installation } from "../harness/hookwright.js";
import { createLoad } from "../harness/load.js";
import { orderData } from "../harness/payload.js";
import { publish } from "../harness/publisher.js";
import { formatNumber, type Report, type Table, type Target } from "../harness/report.js";
import { createRequests } from "../harness/requests.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { type Scope, scoped } from "../harness/scope.js";
import { startSink } from "../harness/sink.js";

const FAN_OUT = 10;
const BATCH = 100;

type Figures = Record<
  "quiet_median_ms" | "quiet_p99_ms" | "median_ms" | "p99_ms" | "hung_attempts" | "peak_mb",
  number
>;

interface Hanging {
  tenants: number;
  eventsEach: number;
}

/**
 * Creates endpoints with a backlog, each with the default policy and its own origin that never responds. Resolves to a
 * function that returns how many attempts they have received.
 */
async function startHanging(scope: Scope, installation: Installation, hanging: Hanging): Promise<() => number> {
  const { api } = installation;
  const sink = await startSink(scope, { origins: hanging.tenants * FAN_OUT, delayMs: Number.POSITIVE_INFINITY });
  let attempts = 0;
  sink.onRequest = (): void => void attempts++;
  const plan = { tenants: hanging.tenants, fanOut: FAN_OUT, origins: sink.origins, connections: null };
  const { tenants, endpoints } = await registerEndpoints(api, plan);
  // Paused while the backlog builds, so that their first timeouts fall inside the measured run.
  await setStatus(api, endpoints, "paused");
  const request = createRequests({ api, tenants, data: orderData(1024), batch: BATCH });
  const requests = (hanging.tenants * hanging.eventsEach) / BATCH;
  await publish({ port: api.port, connections: 2, requests, nextRequest: () => request(() => 0) });
  // The backlog was written in under a minute. Flushing it would stall the disk in the measured run, hanging or not.
  if (installation.databaseUrl) await withDatabase(installation, (query) => query("CHECKPOINT"));
  await setStatus(api, endpoints, "active");
  return () => attempts;
}

function measure(context: Context, hookwright: Hookwright, hanging: Hanging, perSecond: number): Promise<Figures> {
  return scoped(async (scope) => {
    const sender = await hookwright.start(scope);
    const healthy = await createLoad(scope, sender, { fanOut: 1 });
    await healthy.warmUp(context.warmUpSeconds);
    const quiet = await healthy.pace(perSecond, context.seconds / 4);
    context.note(`${hookwright.name}: publishing the hanging endpoints' backlog`);
    const attempts = await startHanging(scope, sender, hanging);
    context.note(`${hookwright.name}: measuring beside them`);
    const beside = await healthy.pace(perSecond, context.seconds);
    if (attempts() === 0) throw new Error("No hanging endpoint was tried, so the run shows nothing about isolation.");
    return {
      quiet_median_ms: quiet.medianMs,
      quiet_p99_ms: quiet.p99Ms,
      median_ms: beside.medianMs,
      p99_ms: beside.p99Ms,
      hung_attempts: attempts(),
      peak_mb: beside.peakMb,
    };
  });
}

async function run(context: Context): Promise<Report> {
  const hanging = { tenants: context.scaled(100), eventsEach: 1000 };
  const perSecond = context.pacing.given ?? 200;
  const rows: Table["rows"] = [];
  const targets: Target[] = [];
  for (const hookwright of context.hookwrights) {
    const figures = await measure(context, hookwright, hanging, perSecond);
    const { name } = hookwright;
    const must = Math.max(50, 2 * figures.quiet_p99_ms);
    rows.push({ contender: name, ...figures });
    targets.push(
      { measure: `${name}, the healthy endpoint's p99`, value: figures.p99_ms, unit: "ms", direction: "at most", must },
      { measure: `${name}, peak memory`, value: figures.peak_mb, unit: "MB", direction: "at most", must: 300 },
    );
  }
  const count = hanging.tenants * FAN_OUT;
  const title =
    `A healthy endpoint at ${formatNumber(perSecond)} events a second: quiet, then for ${context.seconds} s beside ` +
    `${formatNumber(count)} hanging endpoints with ${formatNumber(count * hanging.eventsEach)} deliveries waiting.`;
  return { tables: [{ title, rows }], targets };
}

export const isolation: Scenario = {
  name: "isolation",
  summary: "A healthy endpoint beside 1,000 that hang, with 1,000,000 deliveries behind them",
  // Two rounds of the default 15-second timeout.
  defaults: { runs: 1, seconds: 35 },
  run,
};
