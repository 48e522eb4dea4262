import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { createLoad } from "../harness/load.js";
import { floodRuns, RATE_LEGEND, rateColumns } from "../harness/rates.js";
import type { Report, Table } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { type Scope, scoped } from "../harness/scope.js";

/** Starts a collector that discards what it gets, and returns the variable that points a server at it. */
async function collector(scope: Scope, answers: boolean): Promise<Record<string, string>> {
  const server = createServer((request, response) => request.resume().on("end", () => answers && response.end()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  scope.defer(() => server.close().closeAllConnections());
  return { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

const CASES: Record<string, (scope: Scope) => Promise<Record<string, string>>> = {
  off: async () => ({ OTEL_SDK_DISABLED: "true" }),
  all: (scope) => collector(scope, true),
  "one-percent": async (scope) => ({
    ...(await collector(scope, true)),
    OTEL_TRACES_SAMPLER: "parentbased_traceidratio",
    OTEL_TRACES_SAMPLER_ARG: "0.01",
  }),
  hanging: (scope) => collector(scope, false),
};

async function run(context: Context): Promise<Report> {
  const table: Table = { title: `Deliveries a second at fan-out 1, by what is traced. ${RATE_LEGEND}`, rows: [] };
  for (const { name, start } of context.hookwrights) {
    for (const [traced, variables] of Object.entries(CASES)) {
      if (context.cases && !context.cases.includes(traced)) continue;
      const samples = await scoped(async (scope) => {
        const load = await createLoad(scope, await start(scope, await variables(scope)), { fanOut: 1 });
        return floodRuns(context, load, `${name}, ${traced}`);
      });
      table.rows.push({ contender: name, traced, ...rateColumns(samples) });
    }
  }
  return { tables: [table], targets: [] };
}

export const traces: Scenario = {
  name: "traces",
  summary: "The rate with tracing off, on, sampled, and with a collector that hangs",
  defaults: { runs: 3, seconds: 3 },
  cases: Object.keys(CASES),
  run,
};
