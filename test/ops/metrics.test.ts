import { readFileSync } from "node:fs";
import { sql } from "kysely";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { installedSource, relaying } from "../capture/sources.js";
import { startDatabaseProxy } from "../cluster/database-proxy.js";
import { stubConnector } from "../support/egress.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { connect, newStorage } from "../support/storage.js";
import { scrape } from "./support.js";

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

eachStore((kind) => {
  test("attempts are counted by result, and timed", async () => {
    const answers = [200, 302, 404, 500, "hang"];
    const [server, receiver] = await Promise.all([
      startServer(kind),
      startReceiver((request) => answers[request.json.data.n]),
    ]);
    await server.endpoint(receiver.url, { policy: { retry_schedule: [], timeout_seconds: 2 } });
    await server.publishMany(5);
    await server.settle(1);
    await receiver.received(5);
    expect(await scrape(server)).toMatchObject({ hookwright_attempts_in_flight: 1, hookwright_pending_deliveries: 1 });
    await server.advance(2);
    const metrics = await scrape(server);
    expect(metrics).toMatchObject({
      hookwright_database_up: 1,
      hookwright_events_total: 5,
      hookwright_deliveries_created_total: 5,
      hookwright_pending_deliveries: 0,
      'hookwright_endpoints{status="active"}': 1,
      'hookwright_deliveries_finished_total{status="delivered"}': 1,
      'hookwright_deliveries_finished_total{status="dead"}': 4,
      'hookwright_attempts_total{result="no_answer"}': 0,
      'hookwright_attempt_duration_seconds_bucket{le="1"}': 4,
      'hookwright_attempt_duration_seconds_bucket{le="2.5"}': 5,
      'hookwright_attempt_duration_seconds_bucket{le="+Inf"}': 5,
      hookwright_attempt_duration_seconds_sum: 2,
    });
    for (const result of ["success", "http_3xx", "http_4xx", "http_5xx", "timeout"]) {
      expect(metrics[`hookwright_attempts_total{result="${result}"}`], result).toBe(1);
    }
    expect(metrics.hookwright_commit_duration_seconds_count).toBeGreaterThan(1);
  });

  test("commits that fail are counted, although the database is up", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const refuseEvents =
      kind === "sqlite"
        ? sql`CREATE TRIGGER no BEFORE INSERT ON events BEGIN SELECT RAISE(ABORT, 'no'); END`
        : sql`ALTER TABLE ${server.app.context.store.table("events")} ADD CONSTRAINT no CHECK (false)`;
    await refuseEvents.execute(server.db);
    await expect(server.publish()).rejects.toThrow("answered 5");
    expect(await scrape(server)).toMatchObject({ hookwright_database_up: 1, hookwright_commit_failures_total: 1 });
  });

  test("the oldest due delivery is an active endpoint's, and a retry is not due before its time", async () => {
    const [server, failing, slow] = await Promise.all([startServer(kind), startReceiver(500), startReceiver()]);
    const ages = async () => {
      const metrics = await scrape(server);
      return [
        metrics.hookwright_oldest_due_delivery_age_seconds,
        metrics.hookwright_oldest_due_healthy_delivery_age_seconds,
      ];
    };
    await server.endpoint(slow.url, { status: "paused" });
    const policy = { retry_schedule: [100], breaker: { failures: 1, cooldown_seconds: 3600 } };
    await server.endpoint(failing.url, { policy });
    await server.publish();
    await server.settle();
    await server.advance(90);
    expect(await ages()).toEqual([0, 0]);
    await server.advance(30);
    expect(await ages()).toEqual([20, 0]);
    await server.endpoint(slow.url, { policy: { rate_per_second: 0.01 } }, "other");
    await server.publishMany(2, "other");
    await server.settle();
    await server.advance(7);
    expect(await ages()).toEqual([27, 7]);
  });
});

test("a query that is late takes only its own gauges with it, says so, and leaves their latest values", async () => {
  const server = await startServer("postgres", { settings: { role: "api" } });
  await server.endpoint((await startReceiver()).url);
  await server.publishMany(2);
  const [late, other] = ["backlog", "endpoints"].map((query) => `hookwright_database_query_ok{query="${query}"}`);
  expect(await scrape(server)).toMatchObject({ [late]: 1, hookwright_sending_nodes: 0 });

  const client = await connect();
  await client.query(`BEGIN; LOCK TABLE ${server.storage.databaseSchema}.pending`);
  const metrics = await scrape(server);
  await client.query("ROLLBACK");
  expect(metrics).toMatchObject({ hookwright_database_up: 1, [late]: 0, [other]: 1, hookwright_pending_deliveries: 2 });
});

test.each([
  ["sender_overloaded", "EMFILE", false],
  ["proxy_failed", "ECONNREFUSED", true],
])("a request that fails on our side is counted as %s", async (code, system, proxied) => {
  const { url } = await startReceiver();
  const settings = proxied ? { proxyUrl: url } : {};
  const server = await startServer("sqlite", { settings, connector: stubConnector(system).connector });
  const name = `hookwright_sender_faults_total{code="${code}"}`;
  expect(await scrape(server)).toMatchObject({ [name]: 0, hookwright_sending_nodes: 1 });
  await server.endpoint(url);
  await server.publish();
  await until(async () => (await scrape(server))[name] > 0);
});

test("requests are counted by route, so that callers cannot add series", async () => {
  const server = await startServer("sqlite");
  for (const name of ["one", "two", "three"]) {
    await server.call("GET", `/v1/tenants/${name}`);
    await server.call("PUT", `/${name}`);
  }
  await server.call("GET", "/v1/tenants", undefined, { token: null });
  const counted = Object.entries(await scrape(server)).filter(([name]) => name.includes("http_requests_total"));
  expect(Object.fromEntries(counted)).toEqual({
    'hookwright_http_requests_total{method="GET",route="/v1/tenants/:tenant",status="404"}': 3,
    'hookwright_http_requests_total{method="any",route="none",status="404"}': 3,
    'hookwright_http_requests_total{method="GET",route="/v1/tenants",status="401"}': 1,
  });
});

test("a scrape needs metrics:read for all tenants, and ends with its key", async () => {
  const server = await startServer("sqlite");
  await server.ok("PUT", "/v1/tenants/acme");
  const create = (fields) => server.ok("POST", "/v1/api-keys", { scopes: ["metrics:read"], ...fields });
  const statusWith = async (token) => (await server.call("GET", "/metrics", undefined, { token })).status;
  const keys = [await create({}), await create({ tenant: "acme" }), await create({ scopes: ["events:write"] })];
  expect(await Promise.all([...keys.map(({ key }) => key), null].map(statusWith))).toEqual([200, 403, 403, 401]);
  await server.ok("DELETE", `/v1/api-keys/${keys[0].id}`);
  expect(await statusWith(keys[0].key)).toBe(401);
});

test("a worker serves metrics, and goes on answering its scraper while the database is down", async () => {
  const storage = newStorage("postgres");
  const proxy = await startDatabaseProxy(storage.databaseUrl);
  onTestFinished(proxy.close);
  const api = await startServer(storage, { settings: { role: "api" } });
  const worker = await startServer({ ...storage, databaseUrl: proxy.url }, { settings: { role: "worker" } });
  const { key: token } = await api.ok("POST", "/v1/api-keys", { scopes: ["metrics:read"] });
  expect(await scrape(worker, { token })).toMatchObject({ hookwright_database_up: 1, hookwright_queued_mail: 0 });

  proxy.refuse();
  await until(async () => (await worker.call("GET", "/readyz")).status === 503);
  const down = await scrape(worker, { token });
  expect(down).toMatchObject({ hookwright_database_up: 0, hookwright_events_total: 0 });
  expect(down).not.toHaveProperty("hookwright_pending_deliveries");
  expect(await scrape(worker)).toMatchObject({ hookwright_database_up: 0 });
  expect((await worker.call("GET", "/metrics", undefined, { token: `${token}x` })).status).not.toBe(200);
  proxy.restore();
  await until(async () => (await scrape(worker, { token })).hookwright_database_up === 1);
});

test("each metric that the alert rules name exists, and the manual lists each that exists", async () => {
  const server = await relaying(await installedSource("sqlite"));
  await until(async () => (await scrape(server))['hookwright_source_up{source="shop"}']);
  await server.call("GET", "/healthz");
  const names = new Set(Object.keys(await scrape(server)).map((sample) => sample.split("{")[0]));
  const { rules } = parse(read("deploy/alerts.yml")).groups[0];
  const used = rules.flatMap(({ expr }) => expr.match(/hookwright_\w+/g) ?? []);
  expect(used).toContain("hookwright_oldest_due_delivery_age_seconds");
  expect(used.filter((name) => !names.has(name))).toEqual([]);
  const ours = [...names].filter((name) => name.startsWith("hookwright_"));
  const page = read("docs/monitoring.md");
  expect(ours.filter((name) => !page.includes(`\`${name.replace(/_(bucket|sum|count)$/, "")}\``))).toEqual([]);
});
