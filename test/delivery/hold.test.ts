import { expect, test } from "vitest";
import { SMALL_POOL } from "../cluster/cluster.js";
import { manualClock } from "../support/clock.js";
import { eachStore, type Server, startReceiver, startServer, until } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();
const HOUR_MS = 3_600_000;
/** One failure opens the breaker, and no probe or retry comes within a test. */
const OPEN_AT_ONCE = { breaker: { failures: 1, cooldown_seconds: 86_400 }, retry_schedule: [] };
const DISABLE_AT_ONCE = { breaker: null, disable_after: { consecutive_failures: 1 }, retry_schedule: [] };

/** An endpoint whose first delivery, `first`, has just failed. */
async function failedOnce(server: Server, policy, answer = 500) {
  const receiver = await startReceiver(answer);
  const endpoint = await server.endpoint(receiver.url, { policy });
  await publish(server, "first");
  /** Each event's delivery: its status, or `expired`. */
  async function states(through = server) {
    const rows = await through.deliveries(endpoint);
    return Object.fromEntries(
      rows.map((row) => [row.event_id, row.error?.code === "expired" ? "expired" : row.status]),
    );
  }
  const sent = () => receiver.requests.map(({ headers }) => headers["webhook-id"]);
  return { receiver, endpoint, states, sent };
}

async function publish(server: Server, id: string) {
  await server.publish({ id });
  await server.settle();
}

eachStore((kind) => {
  test("a delivery is dead when it has waited hold_seconds, and is counted, announced and replayed as such", async () => {
    const server = await startServer(kind, { settings: { laneIdleSeconds: 0 } });
    const alerts = await startReceiver();
    await server.endpoint(alerts.url, { events: ["delivery.dead"] }, "_system");
    const { receiver, endpoint, states, sent } = await failedOnce(server, { ...OPEN_AT_ONCE, hold_seconds: 600 });
    await publish(server, "early");
    await server.advance(100);
    await publish(server, "late");
    await server.advance(499.999);
    expect(await states()).toEqual({ first: "dead", early: "pending", late: "pending" });
    await server.advance(0.001);
    expect(await states()).toEqual({ first: "dead", early: "expired", late: "pending" });
    expect(await server.deliveries(endpoint, "status=dead")).toMatchObject([
      { attempt_count: 0 },
      { attempt_count: 1 },
    ]);
    expect((await server.ok("GET", `${endpoint.path}/stats`)).totals).toMatchObject({ attempts: 1, dead: 2 });
    const told = (await alerts.received(2)).map(({ json }) => json.data);
    expect(told).toContainEqual(
      expect.objectContaining({ event_id: "early", error: expect.objectContaining({ code: "expired" }) }),
    );

    receiver.answer = 200;
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.settle();
    expect(sent()).toEqual(["first", "late"]);
    expect(await server.ok("POST", `${endpoint.path}/replay`, {})).toEqual({ count: 2 });
    await server.settle();
    expect(await states()).toEqual({ first: "delivered", early: "delivered", late: "delivered" });
  });
});

test("with 0, enabling sends nothing that was published meanwhile, even if no node was sending", async () => {
  const first = await startServer("postgres");
  const { receiver, endpoint, sent } = await failedOnce(first, { ...DISABLE_AT_ONCE, hold_seconds: 0 });
  await first.close();
  const api = await startServer(first.storage, { clock: first.clock, settings: { role: "api", ...SMALL_POOL } });
  await api.publishMany(450);
  await api.ok("PATCH", endpoint.path, { status: "active" });
  await api.publish({ id: "after" });
  await api.close();

  receiver.answer = 200;
  const server = await startServer(first.storage, { clock: first.clock, settings: SMALL_POOL });
  await server.settle();
  expect(sent()).toEqual(["first", "after"]);
  expect((await server.ok("GET", `${endpoint.path}/stats`)).totals.dead).toBe(451);
});

test("with 0, a disabled endpoint keeps not even a retry, but an attempt in flight is left to finish", async () => {
  const server = await sharedServer("sqlite");
  const policy = { ...DISABLE_AT_ONCE, retry_schedule: [3600], hold_seconds: 0 };
  const receiver = await startReceiver(({ headers }) => (headers["webhook-id"] === "slow" ? "hang" : 500));
  const endpoint = await server.endpoint(receiver.url, { policy });
  await server.publish({ id: "slow" });
  await receiver.received(1);
  await server.publish({ id: "failing" });
  await server.settle(1);
  await until(async () => (await server.deliveries(endpoint, "status=dead")).length === 1);
  await server.ok("PATCH", endpoint.path, { description: "Edited", url: endpoint.url, policy: { ordered: false } });
  expect(await server.deliveries(endpoint, "status=pending")).toMatchObject([{ event_id: "slow" }]);
  receiver.release();
  await server.settle();
  expect(await server.deliveries(endpoint, "status=delivered")).toMatchObject([{ event_id: "slow" }]);
});

test("with 0, an event that comes after the cooldown is the probe, and closes the breaker", async () => {
  const server = await sharedServer("sqlite");
  const breaker = { failures: 1, cooldown_seconds: 30 };
  const { receiver, states } = await failedOnce(server, { breaker, retry_schedule: [], hold_seconds: 0 });
  receiver.answer = 200;
  await publish(server, "during");
  await server.advance(30);
  await publish(server, "after");
  expect(await states()).toEqual({ first: "dead", during: "expired", after: "delivered" });
});

test.each([false, true])("a probe does not start its delivery's wait again (ordered: %s)", async (ordered) => {
  const server = await sharedServer("sqlite");
  const breaker = { failures: 1, cooldown_seconds: 120 };
  const policy = { breaker, retry_schedule: Array(20).fill(0), hold_seconds: 600, ordered };
  const { states } = await failedOnce(server, policy);
  await publish(server, "second");
  for (let probe = 0; probe < 4; probe++) await server.advance(120);
  expect(await states()).toEqual({ first: "pending", second: "pending" });
  await server.advance(120);
  expect(await states()).toEqual({ first: "expired", second: "expired" });
});

test("a pause does not count, and neither does a retry's own wait", async () => {
  const server = await sharedServer("sqlite");
  const policy = { ...OPEN_AT_ONCE, retry_schedule: [1000], hold_seconds: 60 };
  const { receiver, endpoint, states } = await failedOnce(server, policy);
  await server.advance(500);
  await publish(server, "second");
  await server.ok("PATCH", endpoint.path, { status: "paused" });
  await server.advance(5000);
  receiver.answer = 200;
  await server.ok("PATCH", endpoint.path, { status: "active" });
  await server.settle();
  expect(await states()).toEqual({ first: "delivered", second: "delivered" });
});

test("the count goes on through a restart, and steps of the clock neither end it nor stop it", async () => {
  const clock = manualClock();
  const stopped = await startServer("sqlite", { clock });
  const { states } = await failedOnce(stopped, { ...DISABLE_AT_ONCE, hold_seconds: 600 });
  await publish(stopped, "before");
  await stopped.advance(200);
  await stopped.close();
  const server = await startServer(stopped.storage, { clock });
  await server.settle();

  clock.step(24 * HOUR_MS);
  await publish(server, "ahead");
  await server.advance(399);
  expect(await states(server)).toMatchObject({ before: "pending", ahead: "pending" });
  await server.advance(1);
  expect(await states(server)).toMatchObject({ before: "expired", ahead: "pending" });
  await server.advance(200);
  expect(await states(server)).toMatchObject({ ahead: "expired" });

  await publish(server, "behind");
  clock.step(-25 * HOUR_MS);
  await server.settle();
  await server.advance(599);
  expect(await states(server)).toMatchObject({ behind: "pending" });
  await server.advance(1);
  expect(await states(server)).toMatchObject({ behind: "expired" });
});

test("a limit that a profile gains applies to what already waits for a disabled endpoint", async () => {
  const withHold = (hold_seconds) => ({ profiles: { own: { extends: "standard", policy: { hold_seconds } } } });
  const before = await startServer("sqlite", { settings: withHold(null) });
  await before.ok("PUT", "/v1/tenants/acme", { profile: "own" });
  const { states } = await failedOnce(before, DISABLE_AT_ONCE);
  await publish(before, "waiting");
  await before.close();
  const server = await startServer(before.storage, { clock: before.clock, settings: withHold(0) });
  await until(async () => (await states(server)).waiting === "expired");
  expect((await server.ok("GET", "/v1/overview")).backlog).toBe(0);
});

test("retry_after: false delays neither the retry nor the endpoint's other deliveries", async () => {
  const server = await sharedServer("sqlite");
  const policy = { retry_after: false, retry_schedule: [5] };
  const { endpoint, sent } = await failedOnce(server, policy, [429, { "retry-after": "600" }]);
  await publish(server, "second");
  expect((await server.ok("GET", endpoint.path)).health.retry_after).toBeNull();
  await server.advance(5);
  expect(sent().sort()).toEqual(["first", "first", "second", "second"]);
});

test.each([{ hold_seconds: -1 }, { hold_seconds: "600" }, { retry_after: 5 }])("%j is refused", async (policy) => {
  const server = await sharedServer("sqlite");
  await expect(server.endpoint("http://127.0.0.1:9/", { policy })).rejects.toThrow(`policy.${Object.keys(policy)[0]}`);
});
