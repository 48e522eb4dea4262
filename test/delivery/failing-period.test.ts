import { expect, test } from "vitest";
import { type Server, startReceiver, startServer, until } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

/** An endpoint that has just failed, is disabled after 100 seconds of that, and by default retries much later. */
async function failing(server: Server, policy = {}) {
  const receiver = await startReceiver(500);
  const endpoint = await server.endpoint(receiver.url, {
    policy: { retry_schedule: [3600], disable_after: { failing_for_seconds: 100 }, ...policy },
  });
  await server.publish();
  await server.settle();
  return { receiver, endpoint, status: async (through = server) => (await through.ok("GET", endpoint.path)).status };
}

test("two nodes disable an endpoint once when its time ends, though neither holds its lane", async () => {
  const settings = { laneIdleSeconds: 0, databasePoolSize: 3 };
  const server = await startServer("postgres", { settings });
  const alerts = await startReceiver();
  await server.endpoint(alerts.url, { events: ["endpoint.disabled"] }, "_system");
  const { receiver, status } = await failing(server);
  const other = await startServer(server.storage, { clock: server.clock, settings });
  await until(() => server.db.selectFrom("lanes").select("due_at").where("due_at", ">", 0).executeTakeFirst());
  await server.advance(99.999);
  expect(await status()).toBe("active");
  server.clock.advance(1);
  const [{ json }] = await alerts.received(1);
  expect(json.data).toMatchObject({
    reason: "failing_for_seconds",
    error: { message: expect.stringContaining("500") },
  });
  await Promise.all([server.settle(), other.settle()]);
  await until(async () => !(await server.db.selectFrom("notices").select("seq").executeTakeFirst()));
  expect((await server.ok("GET", "/v1/tenants/_system/events")).data).toHaveLength(1);
  expect([await status(), receiver.requests.length]).toEqual(["disabled", 1]);
});

test("the time goes on through a restart, and a step of the clock does not end it", async () => {
  const stopped = await startServer("sqlite");
  const { status } = await failing(stopped, { retry_schedule: [86_400] });
  await stopped.advance(50);
  await stopped.close();
  const server = await startServer(stopped.storage, { clock: stopped.clock });
  await server.settle();
  server.clock.step(3_600_000);
  await server.advance(49);
  expect(await status(server)).toBe("active");
  await server.advance(1);
  expect(await status(server)).toBe("disabled");
});

test("an open breaker does not put it off", async () => {
  const server = await sharedServer("sqlite");
  const { status } = await failing(server, { retry_schedule: [1], breaker: { failures: 1, cooldown_seconds: 3600 } });
  await server.advance(100);
  expect(await status()).toBe("disabled");
});

test.each([
  ["a retry is due when the time ends", [100]],
  ["nothing is pending when the time ends", []],
])("a receiver that has recovered stays active if %s", async (_, retry_schedule) => {
  const server = await sharedServer("sqlite");
  const { receiver, endpoint } = await failing(server, { retry_schedule });
  receiver.answer = 200;
  await server.advance(5000);
  await server.publish();
  await server.settle();
  expect(await server.ok("GET", endpoint.path)).toMatchObject({ status: "active", health: { state: "healthy" } });
});

test("a paused endpoint is not disabled, during the pause or after it", async () => {
  const server = await sharedServer("sqlite");
  const { endpoint, status } = await failing(server);
  await server.ok("PATCH", endpoint.path, { status: "paused" });
  await server.advance(200);
  expect(await status()).toBe("paused");
  await server.ok("PATCH", endpoint.path, { status: "active" });
  await server.advance(200);
  expect(await status()).toBe("active");
});
