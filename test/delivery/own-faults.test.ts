import { connect, Socket } from "node:net";
import { sql } from "kysely";
import { expect, test } from "vitest";
import { idsAt } from "../cluster/cluster.js";
import { count, DAY, PERIOD, sweep } from "../ops/support.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

const failingWith = (code: string) => new Socket().destroy(Object.assign(new Error(code), { code }));

eachStore((kind) => {
  test("running out of file descriptors spends no attempt, and no turn under a rate limit", async () => {
    let exhausted = true;
    const connector = (address, port) => (exhausted ? failingWith("EMFILE") : connect(port, address));
    const [server, receiver] = await Promise.all([startServer(kind, { connector }), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [] } });
    const paced = await server.endpoint(receiver.url, { policy: { retry_schedule: [], rate_per_second: 0.001 } });
    await server.publishMany(100);
    for (const seconds of [0, 1, 1]) await server.advance(seconds);
    exhausted = false;
    await server.advance(1);

    const counts = (await server.deliveries(endpoint, "status=delivered")).map((row) => row.attempt_count);
    expect(counts).toEqual(Array(100).fill(1));
    expect(await server.deliveries(paced, "status=delivered")).toHaveLength(1);
  });

  test("an error of ours spends none of the schedule, until the event is a whole retention period old", async () => {
    const connector = () => failingWith("EUNHEARDOF");
    const [server, receiver] = await Promise.all([startServer(kind, { connector }), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [] } });
    await server.publish();
    for (const seconds of [0, 29, 1]) await server.advance(seconds);
    expect(await server.deliveries(endpoint)).toMatchObject([{ status: "pending", attempt_count: 2 }]);
    await server.advance(PERIOD - 1);
    expect(await server.deliveries(endpoint)).toMatchObject([{ status: "dead", error: { code: "sender_error" } }]);
  });

  test.each([410, [429, { "retry-after": "3600" }]])("a %s from the old URL counts for nothing", async (answer) => {
    const [server, old, moved] = [await sharedServer(kind), await startReceiver("hang"), await startReceiver()];
    const endpoint = await server.endpoint(old.url, { policy: { retry_schedule: [] } });
    await server.publish();
    const [request] = await old.received(1);
    await server.ok("PATCH", endpoint.path, { url: moved.url });
    request.response.writeHead(...[answer].flat()).end();

    await server.settle();
    expect(await server.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 2 }]);
    expect(moved.requests).toHaveLength(1);
    expect(await server.ok("GET", endpoint.path)).toMatchObject({
      status: "active",
      health: { consecutive_failures: 0 },
    });
  });

  test.each([
    ["revoked", "DELETE", undefined],
    ["paused", "PATCH", { status: "paused" }],
    ["given another URL", "PATCH", { url: "moved" }],
  ])("a kept-alive socket that closes once the endpoint is %s causes no new request", async (_, method, change) => {
    const [server, receiver, moved] = [await sharedServer(kind), await startReceiver(), await startReceiver()];
    const endpoint = await server.endpoint(receiver.url);
    await server.publish({ id: "first" });
    await server.settle();
    receiver.answer = "hang";
    await server.publish({ id: "second" });
    const [, request] = await receiver.received(2);
    await server.ok(method, endpoint.path, change?.url ? { url: moved.url } : change);
    receiver.answer = 200;
    request.response.destroy();

    await server.settle();
    expect(idsAt(receiver)).toEqual(["first", "second"]);
  });

  test.each([
    ["a rate that is too low", 200, { rate_per_second: 0.000001 }],
    ["failures that never disable it", 500, { breaker: { failures: 1, cooldown_seconds: DAY }, disable_after: null }],
  ])("the backlog of an active endpoint with %s expires after the retention period", async (_, status, policy) => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver(status)]);
    const endpoint = await server.endpoint(receiver.url, { policy: { ...policy, retry_schedule: [] } });
    await server.publish();
    await server.settle();
    await server.publishMany(10);
    await server.advance(PERIOD - 1);
    await sweep(server);
    expect(await count(server, "pending")).toBe(9);
    await sweep(server, 1);
    const expired = (await server.deliveries(endpoint, "status=dead")).filter((row) => row.error.code === "expired");
    expect([expired.length, await count(server, "pending")]).toEqual([9, 0]);
  });

  test("changing an endpoint's status again and again does not keep its backlog for ever", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url, { policy: { rate_per_second: 0.000001 } });
    await server.publishMany(10);
    for (const status of ["paused", "active", "paused"]) {
      expect(await count(server, "pending")).toBeGreaterThan(0);
      await server.ok("PATCH", endpoint.path, { status });
      await sweep(server, 20 * DAY);
    }
    expect(await count(server, "pending")).toBe(0);
  });

  test("an outcome that the database rejects holds up no other, and is not sent again", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver("hang")]);
    const { store } = server.app.context;
    const [create, drop] =
      kind === "postgres"
        ? [
            sql`ALTER TABLE ${store.table("deliveries")} ADD CONSTRAINT picky CHECK (http_status <> 299)`,
            sql`ALTER TABLE ${store.table("deliveries")} DROP CONSTRAINT picky`,
          ]
        : [
            sql`CREATE TRIGGER picky BEFORE UPDATE ON deliveries WHEN NEW.http_status = 299
              BEGIN SELECT RAISE(ABORT, 'picky'); END`,
            sql`DROP TRIGGER picky`,
          ];
    await create.execute(server.db);
    const endpoint = await server.endpoint(receiver.url);
    await server.publishMany(50);
    const [first] = await receiver.received(4);
    first.response.writeHead(299).end();
    receiver.answer = 200;
    receiver.release();

    await until(async () => (await server.deliveries(endpoint, "status=delivered")).length === 49);
    await drop.execute(server.db);
    await until(async () => (await server.deliveries(endpoint, "status=delivered")).length === 50);
    expect(receiver.requests).toHaveLength(50);
  });
});
