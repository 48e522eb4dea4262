import { setTimeout as sleep } from "node:timers/promises";
import type { Api } from "../harness/api.js";
import { withDatabase } from "../harness/database.js";
import type { Hookwright, Installation } from "../harness/hookwright.js";
import { EVENT_TYPE } from "../harness/payload.js";
import { memoryTarget } from "../harness/rates.js";
import { formatNumber, type Report, type Table, type Target } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { seedDeliveries } from "../harness/seed.js";
import { type Sink, startSink } from "../harness/sink.js";
import { percentile } from "../harness/statistics.js";
import { memoryMb } from "../harness/usage.js";

const TENANT = "behind";
const TENANT_PATH = `/v1/tenants/${TENANT}`;
const LIVE_EVERY_MS = 50;
const PROGRESS_EVERY_MS = 100;

type Figures = Record<
  "dry_run_s" | "counting_s" | "per_second" | "peak_mb" | "live_p50_ms" | "live_p99_ms" | "live_max_ms",
  number
>;

interface Task {
  id: string;
  status: string;
  counting: boolean;
  total: number;
  delivered: number;
}

/** Leaves a third of the events dead, a third missed, a sixth waiting for a retry, and a sixth due but untried. */
async function seedOutage(installation: Installation, events: number): Promise<void> {
  await seedDeliveries(installation, TENANT, { events, status: "pending" });
  await installation.restart(() =>
    withDatabase(installation, async (query) => {
      await query("DELETE FROM pending WHERE event_seq % 3 <> 0");
      await query(`UPDATE pending SET step = 1, due_at = ${Date.now() + 36_000_000} WHERE event_seq % 2 = 0`);
      await query("UPDATE deliveries SET settled_at = created_at, failure = 'dead' WHERE event_seq % 3 = 1");
      await query("DELETE FROM deliveries WHERE event_seq % 3 = 2");
      await query("UPDATE events SET delivery_count = 0 WHERE seq % 3 = 2");
      await query("UPDATE endpoints SET status = 'disabled', disabled_reason = 'gone'");
      if (installation.databaseUrl) for (const sql of ["VACUUM ANALYZE", "CHECKPOINT"]) await query(sql);
    }),
  );
}

/** Counts how often each seeded event arrives, and times the live events, whose data is when they were published. */
function watchSink(sink: Sink, events: number): { arrivals: Uint8Array; liveMs: number[] } {
  const watched = { arrivals: new Uint8Array(events), liveMs: [] as number[] };
  sink.onRequest = (head: string, body: Buffer): void => {
    const seeded = /seeded-1(\d{8})/.exec(head);
    if (seeded) (watched.arrivals[Number(seeded[1]) - 1] as number)++;
    else watched.liveMs.push(performance.now() - JSON.parse(body.toString()).data);
  };
  return watched;
}

async function publishUntil(api: Api, done: AbortSignal): Promise<void> {
  while (!done.aborted) {
    await api.call("POST", `${TENANT_PATH}/events`, { type: EVENT_TYPE, data: performance.now() });
    await sleep(LIVE_EVERY_MS);
  }
}

async function awaitTask(api: Api, id: string, holds: (task: Task) => boolean): Promise<Task> {
  for (;;) {
    const task = await api.call<Task>("GET", `${TENANT_PATH}/tasks/${id}`);
    if (holds(task)) return task;
    await sleep(PROGRESS_EVERY_MS);
  }
}

function measure(context: Context, hookwright: Hookwright, events: number): Promise<Figures> {
  return scoped(async (scope) => {
    const installation = await hookwright.start(scope);
    const { api } = installation;
    const sink = await startSink(scope);
    const { arrivals, liveMs } = watchSink(sink, events);
    await api.call("PUT", TENANT_PATH, {});
    // The filter makes the search read the data of every missed event.
    const fields = { url: sink.origins[0], events: ["*"], filter: { void: { $exists: false } }, status: "paused" };
    const endpoint = await api.call<{ id: string }>("POST", `${TENANT_PATH}/endpoints`, fields);
    const path = `${TENANT_PATH}/endpoints/${endpoint.id}/catch-up`;
    context.note(`${hookwright.name}: seeding ${formatNumber(events)} events`);
    await seedOutage(installation, events);

    context.note(`${hookwright.name}: catching up`);
    const dryRunAt = performance.now();
    const counts = await api.call<Record<string, number>>("POST", path, { dry_run: true });
    const startedAt = performance.now();
    const { id } = await api.call<Task>("POST", path, {});
    await awaitTask(api, id, (task) => !task.counting);
    const sendingAt = performance.now();
    const done = new AbortController();
    const [task] = await Promise.all([
      awaitTask(api, id, ({ status }) => status !== "running").finally(() => done.abort()),
      publishUntil(api, done.signal),
    ]);
    const sendingSeconds = (performance.now() - sendingAt) / 1000;

    const counted = Object.values(counts).reduce((sum, count) => sum + count);
    if ([counted, task.total, task.delivered].some((count) => count !== events)) {
      throw new Error(`Of ${events} events, the dry run found ${counted}, and the task is ${JSON.stringify(task)}.`);
    }
    const wrong = arrivals.findIndex((times) => times !== 1);
    if (wrong >= 0) throw new Error(`Event ${wrong + 1} arrived ${arrivals[wrong]} times.`);
    return {
      dry_run_s: (startedAt - dryRunAt) / 1000,
      counting_s: (sendingAt - startedAt) / 1000,
      per_second: events / sendingSeconds,
      peak_mb: memoryMb(installation.server.pid, "VmHWM"),
      live_p50_ms: percentile(liveMs, 0.5),
      live_p99_ms: percentile(liveMs, 0.99),
      live_max_ms: percentile(liveMs, 1),
    };
  });
}

async function run(context: Context): Promise<Report> {
  const events = context.scaled(1_000_000);
  const rows: Table["rows"] = [];
  const targets: Target[] = [];
  for (const hookwright of context.hookwrights) {
    const figures = await measure(context, hookwright, events);
    const subject = `${hookwright.name}, catching up on ${formatNumber(events)}`;
    rows.push({ contender: hookwright.name, events, ...figures });
    targets.push(memoryTarget(`${subject}, peak memory`, figures.peak_mb), {
      measure: `${subject}, live events' p99`,
      value: figures.live_p99_ms,
      unit: "ms",
      direction: "at most",
      must: 250,
      aim: 100,
    });
  }
  const title =
    "One endpoint catches up on dead, retrying and missed events, and gets 20 live events a second meanwhile.";
  return { tables: [{ title, rows }], targets };
}

export const catchUp: Scenario = {
  name: "catch-up",
  summary: "Catching up on 1,000,000 events: the dry run, the rate, memory, and the latency of live events",
  defaults: { runs: 1, seconds: 1 },
  run,
};
