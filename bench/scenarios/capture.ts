import { setTimeout as sleep } from "node:timers/promises";
import { registerEndpoints } from "../harness/endpoints.js";
import type { Hookwright } from "../harness/hookwright.js";
import { memoryTarget } from "../harness/rates.js";
import { watchReceipts } from "../harness/receipts.js";
import { formatNumber, type Report, type Table, type Target } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { startSink } from "../harness/sink.js";
import { median, percentile } from "../harness/statistics.js";
import { memoryMb } from "../harness/usage.js";
import { type BenchSource, insertOrders, SOURCE_KINDS, type SourceKind, startSource } from "./capture-source.js";

/** The mean time between commits. The gaps are random, so that commits do not synchronise with the relay's polling. */
const MEAN_GAP_MS = 40;

type Figures = Record<"median_ms" | "p99_ms" | "update_s" | "drain_s" | "peak_mb" | "duplicates", number>;

async function millisecondsOf(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

/** Measures each kind of write, in microseconds per row. No relay runs, so an installed outbox keeps growing. */
async function writeCosts(context: Context, source: BenchSource): Promise<Record<string, number>> {
  const rows = context.scaled(100_000);
  const commits = context.scaled(2000);
  const samples: Record<string, number[]> = {};
  async function time(name: string, sql: string, statements: number, rowsEach: number): Promise<void> {
    const ms = await millisecondsOf(async () => {
      for (let done = 0; done < statements; done++) await source.run(sql);
    });
    samples[name] = [...(samples[name] ?? []), (ms * 1000) / statements / rowsEach];
  }
  for (let run = 0; run < context.runs; run++) {
    await time("bulk insert", insertOrders("acme", 1, rows), 1, rows);
    await time("bulk update", "UPDATE orders SET total_cents = total_cents + 1", 1, rows);
    await time("one update a commit", "UPDATE orders SET total_cents = total_cents + 1 WHERE id = 1", commits, 1);
    await time("bulk delete", "DELETE FROM orders WHERE id > 0", 1, rows);
  }
  return Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, median(values)]));
}

function triggerCost(context: Context, kind: SourceKind): Promise<Table["rows"]> {
  return scoped(async (scope) => {
    const source = await startSource(scope, kind);
    const plain = await writeCosts(context, source);
    await source.install();
    const captured = await writeCosts(context, source);
    return Object.entries(plain).map(([write, plain_us]) => {
      const captured_us = captured[write] ?? Number.NaN;
      return { source: kind, write, plain_us, captured_us, added_us: captured_us - plain_us };
    });
  });
}

/**
 * Measures one bulk UPDATE and then single-row commits. The bulk run must come first, because the table's rows carry
 * the event numbers 0 to `rows` - 1 and the tally issues numbers from 0.
 */
function relay(context: Context, hookwright: Hookwright, kind: SourceKind, rows: number): Promise<Figures> {
  return scoped(async (scope) => {
    const source = await startSource(scope, kind);
    const { api, server } = await hookwright.start(scope, { HOOKWRIGHT_CONFIG: source.configFile });
    const sink = await startSink(scope);
    const { tenants, endpoints } = await registerEndpoints(api, {
      tenants: 1,
      fanOut: 1,
      origins: sink.origins,
      connections: null,
    });
    const tenant = tenants[0] as string;
    const receipts = watchReceipts({ sink, endpoints, fanOut: 1, data: null });
    await source.run(insertOrders(tenant, 0, rows - 1));
    await source.install();

    const bulk = receipts.begin();
    for (let row = 0; row < rows; row++) bulk.issue();
    const update_s = (await millisecondsOf(() => source.run("UPDATE orders SET status = 'paid'"))) / 1000;
    const drain_s = (await millisecondsOf(receipts.complete)) / 1000;
    const peak_mb = memoryMb(server.pid, "VmHWM");

    await sleep(context.warmUpSeconds * 1000);
    const paced = receipts.begin();
    for (let left = (context.runs * context.seconds * 1000) / MEAN_GAP_MS; left > 0; left--) {
      await source.run(insertOrders(tenant, paced.issue()));
      await sleep(Math.random() * 2 * MEAN_GAP_MS);
    }
    await receipts.complete();
    const { latencies, duplicates } = paced.totals();
    const latency = { median_ms: median(latencies), p99_ms: percentile(latencies, 0.99) };
    return { ...latency, update_s, drain_s, peak_mb, duplicates: duplicates + bulk.totals().duplicates };
  });
}

async function run(context: Context): Promise<Report> {
  const rows = context.scaled(1_000_000);
  const costs: Table["rows"] = [];
  const relays: Table["rows"] = [];
  const targets: Target[] = [];
  for (const kind of SOURCE_KINDS) {
    context.note(`${kind} source: writing with and without the trigger`);
    costs.push(...(await triggerCost(context, kind)));
    for (const hookwright of context.hookwrights) {
      const subject = `${kind} source to ${hookwright.name}`;
      context.note(`${subject}: relaying ${formatNumber(rows)} rows`);
      const figures = await relay(context, hookwright, kind, rows);
      relays.push({ source: kind, contender: hookwright.name, ...figures });
      targets.push(
        {
          measure: `${subject}, median commit to receipt`,
          value: figures.median_ms,
          unit: "ms",
          direction: "at most",
          must: 100,
        },
        memoryTarget(`${subject}, peak memory draining ${formatNumber(rows)} rows`, figures.peak_mb),
      );
    }
  }
  const relayed = `From the start of a one-row commit to its receipt, and one UPDATE of ${formatNumber(rows)} rows delivered to the last.`;
  return {
    tables: [
      { title: relayed, rows: relays },
      {
        title: "The application's writes to a table of 8 columns, in microseconds a row. Medians of the runs.",
        rows: costs,
      },
    ],
    targets,
  };
}

export const capture: Scenario = {
  name: "capture",
  summary: "Table capture: commit to receipt, the trigger's cost, and one UPDATE of 1,000,000 rows",
  defaults: { runs: 3, seconds: 3 },
  run,
};
