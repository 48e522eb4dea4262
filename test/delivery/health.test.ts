import { expect, test } from "vitest";
import { eachStore, type Server, startReceiver, startServer, until } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

/** A test that stops its server, or reads the events of `_system`, passes `startServer` to get one of its own. */
async function setUp(kind, policy, answer = 500, start = sharedServer) {
  const [server, receiver] = [await start(kind), await startReceiver(answer)];
  const endpoint = await server.endpoint(receiver.url, { policy });
  return { server, receiver, endpoint, read: (through = server) => through.ok("GET", endpoint.path) };
}

async function oneByOne(server: Server, count: number) {
  for (let n = 0; n < count; n++) {
    await server.publish();
    await server.settle();
  }
}

const noBreaker = { breaker: null, retry_schedule: [] };

eachStore((kind) => {
  test("an open breaker lets one probe through each cooldown, and closes when one succeeds", async () => {
    const { server, receiver, endpoint } = await setUp(kind, {
      breaker: { failures: 2, cooldown_seconds: 30 },
      retry_schedule: [1, 1, 1],
    });
    await oneByOne(server, 2);
    await server.publishMany(20);
    await server.advance(29.999);
    expect(receiver.requests).toHaveLength(2);
    await server.advance(0.001);
    expect(receiver.requests).toHaveLength(3);

    receiver.answer = "hang";
    await server.advance(30, 1);
    await receiver.received(4);
    await server.settle(1);
    expect(receiver.requests).toHaveLength(4);
    receiver.answer = 200;
    receiver.release();
    await server.settle();
    const rows = await server.deliveries(endpoint, "status=delivered");
    expect(rows).toHaveLength(22);
    expect(rows.reduce((sum, row) => sum + row.attempt_count, 0)).toBe(25);
  });

  test("25 failures at once disable an endpoint once, and later events wait for it to be re-enabled", async () => {
    const { server, receiver, endpoint, read } = await setUp(
      kind,
      { breaker: null, disable_after: { consecutive_failures: 20 } },
      200,
      startServer,
    );
    await server.publishMany(30);
    await server.settle();
    receiver.answer = "hang";
    await server.publishMany(25);
    await receiver.received(55);
    receiver.release(500);
    await server.settle();
    expect(await read()).toMatchObject({ status: "disabled", disabled_reason: "consecutive_failures" });
    await until(async () => (await server.db.selectFrom("notices").select("seq").execute()).length === 0);
    expect((await server.ok("GET", "/v1/tenants/_system/events")).data).toMatchObject([{ type: "endpoint.disabled" }]);

    await server.publishMany(5);
    await server.advance(3600);
    expect(receiver.requests).toHaveLength(55);
    receiver.answer = 200;
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.settle();
    expect(await server.deliveries(endpoint, "status=delivered")).toHaveLength(60);
    expect(await read()).toMatchObject({ status: "active", disabled_reason: null });
  });

  test("a success ends a run of failures", async () => {
    const { server, receiver, read } = await setUp(kind, { ...noBreaker, disable_after: { consecutive_failures: 3 } });
    for (const status of [500, 500, 200, 500, 500]) {
      receiver.answer = status;
      await oneByOne(server, 1);
    }
    expect((await read()).status).toBe("active");
    await oneByOne(server, 1);
    expect((await read()).status).toBe("disabled");
  });

  test("time without a success counts from the first failure, and is judged when an attempt fails", async () => {
    const { server, read } = await setUp(kind, { ...noBreaker, disable_after: { failing_for_seconds: 100 } });
    await server.advance(1000);
    await oneByOne(server, 1);
    await server.advance(99.999);
    await oneByOne(server, 1);
    await server.advance(0.001);
    expect((await read()).status).toBe("active");
    await oneByOne(server, 1);
    expect(await read()).toMatchObject({ status: "disabled", disabled_reason: "failing_for_seconds" });
  });

  test("the failure rate needs enough attempts, more than the ratio, and forgets what left the window", async () => {
    const failure_rate = { ratio: 0.5, window_seconds: 600, min_attempts: 4 };
    const { server, receiver, read } = await setUp(kind, { ...noBreaker, disable_after: { failure_rate } });
    await oneByOne(server, 3);
    await server.advance(600);
    receiver.answer = 200;
    await oneByOne(server, 2);
    receiver.answer = 500;
    await oneByOne(server, 2);
    expect((await read()).status).toBe("active");
    await oneByOne(server, 1);
    expect(await read()).toMatchObject({ status: "disabled", disabled_reason: "failure_rate" });
  });

  test("410 disables at once, unless that rule is off", async () => {
    const { server, receiver, read } = await setUp(kind, {}, 410);
    const lenient = await server.endpoint(receiver.url, { policy: { disable_after: { gone: null } } });
    await oneByOne(server, 1);
    expect(await read()).toMatchObject({ status: "disabled", disabled_reason: "gone" });
    expect((await server.ok("GET", lenient.path)).status).toBe("active");
  });

  test("the run of failures and the open breaker survive a restart", async () => {
    const policy = {
      retry_schedule: [],
      breaker: { failures: 2, cooldown_seconds: 30 },
      disable_after: { consecutive_failures: 3 },
    };
    const { server, receiver, read } = await setUp(kind, policy, 500, startServer);
    await oneByOne(server, 3);
    await server.close();
    const next = await startServer(server.storage, { clock: server.clock });
    await next.settle();
    expect(receiver.requests).toHaveLength(2);
    await next.advance(30);
    expect((await read(next)).status).toBe("disabled");
  });

  test("setting an endpoint active closes its breaker and starts its count again", async () => {
    const policy = {
      retry_schedule: [],
      breaker: { failures: 2, cooldown_seconds: 30 },
      disable_after: { consecutive_failures: 3 },
    };
    const { server, receiver, endpoint, read } = await setUp(kind, policy);
    await oneByOne(server, 3);
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.settle();
    expect(receiver.requests).toHaveLength(3);
    expect(await read()).toMatchObject({ status: "active", health: { consecutive_failures: 1 } });
  });

  test("a test passes an open breaker, gets one attempt, and leaves health alone", async () => {
    const { server, receiver, endpoint, read } = await setUp(kind, {
      breaker: { failures: 1, cooldown_seconds: 600 },
      retry_schedule: [900],
    });
    await oneByOne(server, 1);
    expect(await server.ok("POST", `${endpoint.path}/test`)).toMatchObject({ status: "dead", http_status: 500 });
    receiver.answer = 200;
    expect(await server.ok("POST", `${endpoint.path}/test`)).toMatchObject({ status: "delivered" });
    await oneByOne(server, 1);
    expect(receiver.requests).toHaveLength(3);
    expect((await read()).health.consecutive_failures).toBe(1);
  });
});
