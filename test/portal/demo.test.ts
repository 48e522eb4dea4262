import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { apiClient } from "../support/api-client.js";
import { tempDir, until } from "../support/harness.js";
import { runCli, spawnCli } from "../support/process.js";

test("demo --once shows verified deliveries and a retry, exits, and leaves nothing behind", async () => {
  const TMPDIR = tempDir();
  const { code, stdout, stderr } = await runCli(["demo", "--once"], { env: { TMPDIR } });
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout.match(/signature verified/g)).toHaveLength(4);
  expect(stdout).toMatch(/delivered +invoice\.paid +attempts: 2/);
  expect(readdirSync(TMPDIR)).toEqual([]);
});

test("the demo prints working links to a day of history with an outage to catch up on, and Ctrl-C cleans up", async () => {
  const TMPDIR = tempDir();
  const demo = spawnCli(["demo"], { env: { TMPDIR } });
  const [, url, admin, customer] = await demo.printed(/(http\S+)\/portal\/#token=(\S+).*#token=(\S+).*curl/s);
  const get = (path, token) => apiClient(url).ok("GET", path, undefined, { token });

  const overview = await get(`/v1/overview?since=${Math.floor(Date.now() / 1000) - 24 * 3600}`, admin);
  expect(overview).toMatchObject({ tenants: 4, endpoints: { disabled: 1 } });
  expect(overview.series.filter((hour) => hour.succeeded > 0).length).toBeGreaterThanOrEqual(23);
  const tenant = `/v1/tenants/${(await get("/v1/me", customer)).tenant}`;
  const endpoints = (await get(`${tenant}/endpoints`, customer)).data;
  expect(endpoints.map(({ status, health }) => `${status} ${health.state}`)).toEqual(
    expect.arrayContaining(["active healthy", "active failing", expect.stringMatching(/^disabled/)]),
  );
  expect((await get(`${tenant}/deliveries?status=dead`, customer)).data).not.toEqual([]);

  const [, behind, filtered] = /#\/endpoints\/(\S+).*#\/events\?event=(\S+)/s.exec(demo.output.stdout);
  const routing = (await get(`${tenant}/events/${filtered}/routing`, customer)).data;
  expect(routing.map(({ reason }) => reason)).toEqual(
    expect.arrayContaining(["matched", "filtered", "not_subscribed"]),
  );
  const catchUp = (body) =>
    apiClient(url).ok("POST", `${tenant}/endpoints/${behind}/catch-up`, body, { token: customer });
  const { dead, retrying, missed } = await catchUp({ dry_run: true });
  expect(Math.min(dead, retrying, missed)).toBeGreaterThan(0);
  const task = `${tenant}/tasks/${(await catchUp({})).id}`;
  await until(async () => (await get(task, customer)).status === "finished");
  expect(await get(task, customer)).toMatchObject({ delivered: dead + retrying + missed, failed: 0 });

  expect(readdirSync(TMPDIR)).toHaveLength(1);
  demo.child.kill("SIGINT");
  expect(await demo.exited).toMatchObject({ code: 0, stderr: "" });
  expect(readdirSync(TMPDIR)).toEqual([]);
});
