import { expect, onTestFinished, test, vi } from "vitest";
import { startWatch } from "../../src/capture/watch.js";
import { scrape } from "../ops/support.js";
import { until } from "../support/harness.js";
import { runCli } from "../support/process.js";
import { eachKind, installedSource, newSource, ORDERS, relaying } from "./sources.js";

const REBUILD = `DROP TABLE orders; ${ORDERS}`;

async function gauges(server) {
  await until(async () => 'hookwright_source_up{source="shop"}' in (await scrape(server)));
  const samples = Object.entries(await scrape(server)).filter(([name]) => name.startsWith("hookwright_source_"));
  return Object.fromEntries(samples.map(([name, value]) => [/source_(\w+)/.exec(name)[1], value]));
}

eachKind((kind) => {
  test("status exits with 1 for drift that loses or leaks data, and not for a new column", async () => {
    const source = await installedSource(kind);
    const code = async () => (await runCli(["capture", "status"], source)).code;
    await source.exec("ALTER TABLE orders ADD COLUMN extra text");
    expect(await code()).toBe(0);
    source.configure({ tables: { orders: { exclude_columns: ["card"] } } });
    expect(await code()).toBe(1);
    await source.install();
    await source.exec(REBUILD);
    expect(await code()).toBe(1);
  });

  test("a server finds drift at start, warns, and has gauges for the source", async () => {
    const source = await installedSource(kind);
    await source.exec(REBUILD);
    const server = await relaying(source);
    expect(await gauges(server)).toMatchObject({ up: 1, lag_seconds: 0, set_aside_rows: 0, drift: 1 });
    expect(server.logs.filter((line) => line.includes("trigger_missing"))).toHaveLength(1);
    expect(await gauges(await relaying(await newSource(kind)))).toEqual({ up: 0 });
  });
});

test("drift is logged once for each change, and an outage is no change", async () => {
  const [missing, broken] = ["trigger_missing", "trigger_broken"].map((code) => ({ state: "ok", drift: [{ code }] }));
  const sound = { state: "ok", drift: [] };
  const checks = [sound, missing, missing, { state: "unreachable", drift: [] }, missing, broken, sound, sound];
  const log = { warn: vi.fn(), info: vi.fn() };
  const watch = startWatch({ source: "shop", log, everyMs: 1, read: async () => checks.shift() ?? sound });
  onTestFinished(watch.stop);
  await until(() => checks.length === 0);
  expect(log.warn.mock.calls.map(([{ drift }]) => drift)).toEqual([missing.drift, broken.drift]);
  expect(log.info).toHaveBeenCalledOnce();
});
