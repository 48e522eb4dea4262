import { Socket } from "node:net";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

eachStore((kind) => {
  test("a published event arrives signed, and its attempt is logged", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url);
    const { id } = await server.publish({ data: { total: 7 } });
    const [request] = await receiver.received(1);
    expect(new Webhook(endpoint.secret).verify(request.text, request.headers)).toMatchObject({
      id,
      data: { total: 7 },
    });
    await server.settle();
    expect(await server.deliveries(endpoint)).toMatchObject([
      { event_id: id, status: "delivered", attempt_count: 1, http_status: 200 },
    ]);
  });

  test("a failing delivery follows its schedule to the millisecond, and is then dead", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver(500)];
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [5, 7200] } });
    await server.publish();
    await server.settle();
    for (const [made, wait] of [
      [1, 5],
      [2, 7200],
    ]) {
      await server.advance(wait - 0.001);
      expect(receiver.requests).toHaveLength(made);
      await server.advance(0.001);
      expect(receiver.requests).toHaveLength(made + 1);
    }
    const [row] = await server.deliveries(endpoint);
    expect(row).toMatchObject({ status: "dead", attempt_count: 3, next_attempt_at: null });
    const { attempts } = await server.ok("GET", `/v1/tenants/acme/deliveries/${row.id}`);
    expect(attempts).toMatchObject([1, 2, 3].map((number) => ({ number, http_status: 500 })));
  });

  test("jitter stretches or shortens a wait by the policy's fraction at most", async () => {
    const draws = [0, 0.999999];
    const server = await startServer(kind, { random: () => draws.shift() ?? 0.5 });
    const endpoint = await server.endpoint((await startReceiver(500)).url, { policy: { retry_schedule: [100, 100] } });
    const wait = async () => Date.parse((await server.deliveries(endpoint))[0].next_attempt_at) - server.clock.now();
    await server.publish();
    await server.settle();
    expect(await wait()).toBe(90_000);
    await server.advance(90);
    expect(await wait()).toBe(110_000);
  });

  test("a late retry is signed anew, over the id and body that it had before", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver(500)];
    const { secret } = await server.endpoint(receiver.url, { policy: { retry_schedule: [18_000] } });
    const { id } = await server.publish();
    await server.settle();
    await server.advance(18_000);
    const [first, second] = receiver.requests;
    const seconds = Number(second.headers["webhook-timestamp"]);
    expect(second.text).toBe(first.text);
    expect([first.headers["webhook-id"], second.headers["webhook-id"]]).toEqual([id, id]);
    expect(seconds - Number(first.headers["webhook-timestamp"])).toBe(18_000);
    expect(second.headers["webhook-signature"]).toBe(
      new Webhook(secret).sign(id, new Date(seconds * 1000), second.text),
    );
  });

  test("one event's three failing endpoints each keep their own schedule", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver(500)];
    for (const wait of [1, 2, 3])
      await server.endpoint(`${receiver.url}${wait}`, { policy: { retry_schedule: [wait] } });
    await server.publish();
    await server.settle();
    for (const wait of [1, 2, 3]) {
      receiver.requests.length = 0;
      await server.advance(1);
      expect(receiver.requests.map((request) => request.path)).toEqual([`/${wait}`]);
    }
  });

  test("a retry is made on time after its lane was released, and after a restart", async () => {
    const settings = { laneIdleSeconds: 0.01 };
    const [first, receiver] = await Promise.all([startServer(kind, { settings }), startReceiver(500)]);
    await first.endpoint(receiver.url, { policy: { retry_schedule: [60, 60] } });
    await first.publish();
    await receiver.received(1);
    await until(() => first.app.context.activity().lanes === 0);
    await first.advance(59.999);
    expect(receiver.requests).toHaveLength(1);
    first.clock.advance(1);
    await receiver.received(2);
    await first.settle();
    await first.close();

    const second = await startServer(first.storage, { clock: first.clock });
    await second.advance(59.999);
    expect(receiver.requests).toHaveLength(2);
    await second.advance(0.001);
    expect(receiver.requests).toHaveLength(3);
  });

  test.each([
    ["120", 120],
    ["1", 5],
    ["-1", 5],
    ["abc", 5],
    ["99999999999", 3600],
  ])("Retry-After: %s makes a wait of 5 s last %d s", async (header, seconds) => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver([429, { "retry-after": header }])];
    const endpoint = await server.endpoint(receiver.url);
    await server.publish();
    await server.settle();
    expect(Date.parse((await server.deliveries(endpoint))[0].next_attempt_at) - server.clock.now()).toBe(
      seconds * 1000,
    );
  });

  test("Retry-After holds back the whole lane, at no cost in attempts", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver([503, { "retry-after": "120" }])];
    const endpoint = await server.endpoint(receiver.url);
    await server.publish();
    await server.settle();
    receiver.answer = 200;
    await server.publishMany(5);
    await server.advance(119.999);
    expect(receiver.requests).toHaveLength(1);
    await server.advance(0.001);
    expect((await server.deliveries(endpoint, "status=delivered")).map((row) => row.attempt_count)).toEqual([
      1, 1, 1, 1, 1, 2,
    ]);
  });

  test("an outage of the operator's proxy costs a delivery none of its schedule, and the endpoint no health", async () => {
    const settings = { proxyUrl: `http://127.0.0.1:${(await startReceiver()).port}` };
    const connector = () => new Socket().destroy(Object.assign(new Error("Down"), { code: "ECONNREFUSED" }));
    const [first, receiver] = await Promise.all([startServer(kind, { settings, connector }), startReceiver(500)]);
    const endpoint = await first.endpoint(receiver.url, {
      policy: { retry_schedule: [1], disable_after: { consecutive_failures: 3 } },
    });
    await first.publish();
    for (const seconds of [0, 30, 30, 29]) await first.advance(seconds);
    expect(await first.deliveries(endpoint)).toMatchObject([
      { status: "pending", attempt_count: 3, error: { code: "proxy_failed" } },
    ]);
    await first.close();

    const second = await startServer(first.storage, { clock: first.clock });
    for (const seconds of [1, 1]) await second.advance(seconds);
    expect(receiver.requests).toHaveLength(2);
    expect(await second.ok("GET", endpoint.path)).toMatchObject({
      status: "active",
      health: { consecutive_failures: 2 },
    });
  });

  test("an attempt that hangs fails at its deadline, with a reason that a customer can act on", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver("hang")];
    const endpoint = await server.endpoint(receiver.url, { policy: { timeout_seconds: 2.5 } });
    await server.publish();
    await receiver.received(1);
    await server.advance(2.499, 1);
    expect(await server.deliveries(endpoint)).toMatchObject([{ attempt_count: 0 }]);
    await server.advance(0.001);
    expect(await server.deliveries(endpoint)).toMatchObject([
      { status: "pending", attempt_count: 1, duration_ms: 2500, http_status: null, error: { code: "timeout" } },
    ]);
  });
});
