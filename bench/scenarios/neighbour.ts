import { setTimeout as sleep } from "node:timers/promises";
import type { Api } from "../harness/api.js";
import type { Hookwright } from "../harness/hookwright.js";
import { createLoad, type Load } from "../harness/load.js";
import { atRate } from "../harness/repeat.js";
import { formatNumber, type Report, type Table, type Target } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { seedDeliveries } from "../harness/seed.js";
import { percentile } from "../harness/statistics.js";
import type { Case } from "./neighbour/case.js";
import { CASES } from "./neighbour/cases.js";
import { startNoisyProcess } from "./neighbour/noisy-process.js";
import { NOISY } from "./neighbour/noisy-tenant.js";
import { measureRouting } from "./neighbour/routing.js";

const MAX_P99_MS = 100;
const READS_PER_SECOND = 50;
const WARM_UP = { perSecond: 500, seconds: 3 };
/** The quiet tenant's publishing connections. */
const CONNECTIONS = 16;
/**
 * The noise starts this much later than the quiet tenant, so that the server can first accept the quiet tenant's new
 * connections. A real publisher would have them open already.
 */
const HEAD_START_SECONDS = 0.05;
const ROUTING = "routing";

interface Figures {
  median_ms: number;
  p99_ms: number;
  max_ms: number;
  duplicates: number;
  read_p99_ms?: number;
  noisy_own_max_ms?: number;
  noisy_tenant: string;
}

/** Times the quiet tenant's reads, which alternate between its endpoint and the newest page of its delivery log. */
function timeReads(api: Api, { endpoints: [endpoint] }: Load, seconds: number): Promise<number[]> {
  return atRate(seconds, READS_PER_SECOND, (index) =>
    api.call("GET", `${endpoint?.path}${index % 2 ? "/deliveries" : ""}`),
  );
}

/** Each case has a new store, so that none inherits another's backlog. */
function measure(context: Context, hookwright: Hookwright, noisyCase: Case, perSecond: number): Promise<Figures> {
  const { seconds, scale } = context;
  const { seed, timesReads } = noisyCase;
  return scoped(async (scope) => {
    const installation = await hookwright.start(scope);
    const { api } = installation;
    const noisy = await startNoisyProcess(scope, noisyCase);
    await noisy.prepare({ port: api.port, adminToken: api.token, scale });
    if (seed) await seedDeliveries(installation, NOISY, { ...seed, events: context.scaled(seed.events) });
    const quiet = await createLoad(scope, installation, { fanOut: 1, publishers: CONNECTIONS });
    // Open the read client's connections in advance. The warm-up alone would open only one or two.
    await Promise.all(Array.from({ length: CONNECTIONS }, () => api.call("GET", "/v1/tenants")));
    await Promise.all([quiet.pace(WARM_UP.perSecond, WARM_UP.seconds), timeReads(api, quiet, WARM_UP.seconds)]);

    const [outcome, sample, reads] = await Promise.all([
      sleep(HEAD_START_SECONDS * 1000).then(() => noisy.makeNoise(seconds)),
      quiet.pace(perSecond, HEAD_START_SECONDS + seconds),
      timesReads ? timeReads(api, quiet, seconds) : undefined,
    ]);
    return {
      median_ms: sample.medianMs,
      p99_ms: sample.p99Ms,
      max_ms: sample.maxMs,
      duplicates: sample.duplicates,
      noisy_tenant: outcome.did,
      ...(reads && { read_p99_ms: percentile(reads, 0.99) }),
      ...(outcome.ownMaxMs !== undefined && { noisy_own_max_ms: outcome.ownMaxMs }),
    };
  });
}

function latencyTarget(measure: string, value = Number.NaN): Target {
  return { measure, value, unit: "ms", direction: "at most", must: MAX_P99_MS };
}

async function run(context: Context): Promise<Report> {
  const wanted = (name: string): boolean => context.cases?.includes(name) ?? true;
  const perSecond = context.pacing.given ?? 200;
  const rows: Table["rows"] = [];
  const targets: Target[] = [];
  const failures: string[] = [];
  for (const hookwright of context.hookwrights) {
    for (const noisyCase of CASES.filter(({ name }) => wanted(name))) {
      const subject = `${hookwright.name}, ${noisyCase.name}`;
      const figures = await measure(context, hookwright, noisyCase, perSecond).catch((error: Error) => {
        failures.push(`${subject}: ${error.message}`);
      });
      context.note(`${subject}: ${figures ? `p99 ${formatNumber(figures.p99_ms)} ms` : "failed"}`);
      rows.push({ contender: hookwright.name, case: noisyCase.name, ...(figures ?? { noisy_tenant: "failed" }) });
      targets.push(latencyTarget(`${subject}, publish to receipt, p99`, figures?.p99_ms));
      if (noisyCase.timesReads) targets.push(latencyTarget(`${subject}, reads, p99`, figures?.read_p99_ms));
    }
  }
  const title = `A quiet tenant at ${formatNumber(perSecond)} events a second, for ${context.seconds} s beside each case.`;
  const routing = wanted(ROUTING) ? measureRouting() : { tables: [], targets: [] };
  return { tables: [{ title, rows }, ...routing.tables], targets: [...targets, ...routing.targets], failures };
}

export const neighbour: Scenario = {
  name: "neighbour",
  summary: "A quiet tenant beside one that uses all that its limits allow",
  defaults: { runs: 1, seconds: 4 },
  cases: [...CASES.map(({ name }) => name), ROUTING],
  run,
};
