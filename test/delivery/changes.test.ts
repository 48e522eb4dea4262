import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

/** One attempt hangs, and nine deliveries are queued behind it. */
async function withQueue(kind, start = sharedServer) {
  const [server, receiver] = [await start(kind), await startReceiver("hang")];
  const endpoint = await server.endpoint(`${receiver.url}old`, { policy: { max_concurrency: 1 } });
  await server.publishMany(10);
  await receiver.received(1);
  await server.settle(1);
  receiver.answer = 200;
  return { server, receiver, endpoint };
}

eachStore((kind) => {
  test("deliveries wait out a pause untried, and all go when it ends", async () => {
    const { server, receiver, endpoint } = await withQueue(kind);
    await server.ok("PATCH", endpoint.path, { status: "paused" });
    receiver.release();
    await server.publishMany(5);
    await server.settle();
    await server.advance(86_400);
    expect(await server.deliveries(endpoint, "status=pending")).toMatchObject(Array(14).fill({ attempt_count: 0 }));
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.settle();
    expect(await server.deliveries(endpoint)).toMatchObject(Array(15).fill({ status: "delivered", attempt_count: 1 }));
  });

  test("an edit applies to the very next attempt", async () => {
    const { server, receiver, endpoint } = await withQueue(kind);
    await server.ok("PATCH", endpoint.path, { url: `${receiver.url}new`, headers: { "X-New": "1" } });
    receiver.release();
    await server.settle();
    expect(receiver.requests.slice(1)).toMatchObject(Array(9).fill({ path: "/new", headers: { "x-new": "1" } }));
  });

  test.each([
    [200, "delivered"],
    [500, "cancelled"],
  ])("revoking cancels what is queued; an attempt in flight that gets %d is logged, as %s", async (status, settled) => {
    const { server, receiver, endpoint } = await withQueue(kind);
    await server.ok("DELETE", endpoint.path);
    receiver.release(status);
    await server.settle();
    await server.advance(3600);
    expect(receiver.requests).toHaveLength(1);
    expect(await server.deliveries(endpoint)).toMatchObject([
      ...Array(9).fill({ status: "cancelled", attempt_count: 0 }),
      { status: settled, attempt_count: 1, http_status: status },
    ]);
    expect(await server.db.selectFrom("pending").selectAll().execute()).toEqual([]);
  });

  test("deleting a tenant stops its queue and leaves none of its rows", async () => {
    const { server, receiver } = await withQueue(kind, startServer);
    await server.ok("DELETE", "/v1/tenants/acme");
    receiver.release(500);
    await server.settle();
    await server.advance(3600);
    expect(receiver.requests).toHaveLength(1);
    for (const table of ["events", "deliveries", "pending", "endpoints", "lanes", "wakeups"]) {
      expect(await server.db.selectFrom(table).selectAll().execute(), table).toEqual([]);
    }
  });

  test("a test is answered while every slot of the endpoint hangs", async () => {
    const { server, endpoint } = await withQueue(kind);
    expect(await server.ok("POST", `${endpoint.path}/test`)).toMatchObject({ status: "delivered", http_status: 200 });
  });

  test("stopping waits for an attempt in flight, and records it", async () => {
    const [server, receiver] = await Promise.all([
      startServer(kind, { settings: { drainSeconds: 20 } }),
      startReceiver("hang"),
    ]);
    const endpoint = await server.endpoint(receiver.url);
    await server.publish();
    await receiver.received(1);
    const closed = server.close();
    await expect.poll(() => server.app.api.server.listening).toBe(false);
    receiver.release();
    await closed;
    const next = await startServer(server.storage);
    await next.settle();
    expect(await next.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 1 }]);
    expect(receiver.requests).toHaveLength(1);
  });

  test("an attempt that outlasts the drain is made again, and costs nothing", async () => {
    const { server, endpoint } = await withQueue(kind, startServer);
    await server.close();
    const next = await startServer(server.storage, { clock: server.clock });
    await next.settle();
    expect(await next.deliveries(endpoint)).toMatchObject(Array(10).fill({ status: "delivered", attempt_count: 1 }));
  });
});
