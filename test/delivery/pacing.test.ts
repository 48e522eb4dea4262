import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

const numbers = (requests) => requests.map((request) => request.json.data.n);

eachStore((kind) => {
  test("the window starts small, grows on success to max_concurrency, and halves on overload", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver("hang")];
    await server.endpoint(receiver.url, { policy: { max_concurrency: 12, breaker: null } });
    await server.publishMany(100);
    let sent = 0;
    async function expectInFlight(count: number) {
      sent += count;
      await receiver.received(sent);
      await server.settle(count);
      expect(receiver.hanging()).toHaveLength(count);
    }
    for (const count of [4, 8, 12]) {
      await expectInFlight(count);
      receiver.release();
    }
    await expectInFlight(12);
    receiver.release(503);
    await expectInFlight(1);
  });

  test("500 events pass a slow receiver with a 1 s timeout: the deadline starts with the attempt", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver("hang")];
    const endpoint = await server.endpoint(receiver.url, { policy: { timeout_seconds: 1, max_concurrency: 4 } });
    await server.publishMany(500);
    for (let sent = 4; sent <= 500; sent += 4) {
      await receiver.received(sent);
      server.clock.advance(50);
      receiver.release();
    }
    await server.settle();
    expect(new Set(numbers(receiver.requests)).size).toBe(500);
    expect(receiver.requests).toHaveLength(500);
    expect(await server.deliveries(endpoint, "status=pending")).toEqual([]);
  });

  test("a rate limit spaces attempts evenly, saves up no burst, and spends no attempt", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver()];
    const endpoint = await server.endpoint(receiver.url, { policy: { rate_per_second: 2 } });
    await server.advance(3600);
    await server.publishMany(4);
    for (const sent of [1, 2, 3]) {
      await server.settle();
      await server.advance(0.499);
      expect(receiver.requests).toHaveLength(sent);
      await server.advance(0.001);
    }
    expect(await server.deliveries(endpoint)).toMatchObject(Array(4).fill({ status: "delivered", attempt_count: 1 }));
  });

  test("an ordered endpoint gets one at a time, and the rest wait until the head is delivered or dead", async () => {
    const [server, receiver] = [
      await sharedServer(kind),
      await startReceiver((request) => (request.json.data.n === 2 ? 500 : 200)),
    ];
    await server.endpoint(receiver.url, { policy: { ordered: true, retry_schedule: [10, 10] } });
    await server.publishMany(6);
    await server.settle();
    await server.publish({ data: { n: 6 } });
    await server.advance(10);
    expect(numbers(receiver.requests)).toEqual([0, 1, 2, 2]);
    await server.advance(10);
    expect(numbers(receiver.requests)).toEqual([0, 1, 2, 2, 2, 3, 4, 5, 6]);
  });

  test("a backlog far larger than the buffer arrives whole, once, while more is published", async () => {
    const settings = { limits: { delivery_buffer_bytes: 65_536 } };
    const [server, receiver] = await Promise.all([startServer(kind, { settings }), startReceiver()]);
    for (const path of ["a", "b"]) await server.endpoint(receiver.url + path);
    // Both the 400 small events and the 50 of up to 96 KB come to several times the buffer.
    const singles = async () => {
      for (let n = 0; n < 25; n++) await server.publish({ data: "x".repeat(n * 4000) });
    };
    await Promise.all([server.publishMany(400), singles(), singles()]);
    await server.settle();
    expect(new Set(receiver.requests.map(({ path, headers }) => path + headers["webhook-id"])).size).toBe(2 * 450);
    expect(receiver.requests).toHaveLength(2 * 450);
    expect(server.app.context.activity().bufferedBytes).toBe(0);
  });
});
