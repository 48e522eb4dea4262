import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type Hookwright, MAIN } from "../harness/hookwright.js";
import { createLoad } from "../harness/load.js";
import { formatNumber, type Report, type Table } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped, temporaryDirectory } from "../harness/scope.js";
import { startSink } from "../harness/sink.js";
import { median } from "../harness/statistics.js";
import { memoryMb } from "../harness/usage.js";

const ROWS_PER_TENANT = 2;
const LIVE_PER_SECOND = 100;
/** The live tenant's latency, and the command's memory, are sampled in windows of this length. */
const WINDOW_SECONDS = 2;

type Figures = Record<"seconds" | "command_mb" | "server_mb" | "live_median_ms" | "live_worst_p99_ms", number>;

function csvOf(rows: number, origin: string): string {
  const row = (_: unknown, n: number): string => {
    const secret = `whsec_${randomBytes(24).toString("base64")}`;
    return `customer_${Math.floor(n / ROWS_PER_TENANT)},hook_${n},${origin}/${n},"{order.*,user.created}",${secret}`;
  };
  return ["tenant,id,url,events,secret", ...Array.from({ length: rows }, row)].join("\r\n");
}

function measure(context: Context, hookwright: Hookwright, rows: number): Promise<Figures> {
  return scoped(async (scope) => {
    const installation = await hookwright.start(scope);
    const { api, server } = installation;
    const file = join(await temporaryDirectory(scope), "endpoints.csv");
    await writeFile(file, csvOf(rows, `${(await startSink(scope)).origins[0]}`));
    const live = await createLoad(scope, installation, { fanOut: 1 });
    await live.warmUp(context.warmUpSeconds);

    const env = { HOOKWRIGHT_URL: `http://127.0.0.1:${api.port}`, HOOKWRIGHT_TOKEN: api.token };
    const startedAt = performance.now();
    const command = spawn(process.execPath, [MAIN, "import", file], { env, stdio: ["ignore", 2, 2] });
    scope.defer(() => command.kill("SIGKILL"));
    const seconds = once(command, "exit").then(() => (performance.now() - startedAt) / 1000);
    const windows: { medianMs: number; p99Ms: number }[] = [];
    let commandMb = Number.NaN;
    while (command.exitCode === null && command.signalCode === null) {
      commandMb = memoryMb(command.pid ?? Number.NaN, "VmHWM") || commandMb;
      windows.push(await live.pace(LIVE_PER_SECOND, WINDOW_SECONDS));
    }
    if (command.exitCode !== 0) throw new Error("The import failed.");
    return {
      seconds: await seconds,
      command_mb: commandMb,
      server_mb: memoryMb(server.pid, "VmHWM"),
      live_median_ms: median(windows.map(({ medianMs }) => medianMs)),
      live_worst_p99_ms: Math.max(...windows.map(({ p99Ms }) => p99Ms)),
    };
  });
}

async function run(context: Context): Promise<Report> {
  const count = context.scaled(100_000);
  const rows: Table["rows"] = [];
  for (const hookwright of context.hookwrights) {
    rows.push({ contender: hookwright.name, ...(await measure(context, hookwright, count)) });
  }
  const title = `Importing ${formatNumber(count)} endpoints, beside a tenant at ${LIVE_PER_SECOND} events a second.`;
  return { tables: [{ title, rows }], targets: [] };
}

export const importing: Scenario = {
  name: "import",
  summary: "Time and memory to import 100,000 endpoints, beside a live tenant",
  defaults: { runs: 1, seconds: 1 },
  run,
};
