import { expect, test } from "vitest";
import { BULK_ROWS } from "../../src/store/bulk.js";
import { eachStore, startReceiver } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

/** A range replay takes BULK_ROWS deliveries at a time, so this many make two full batches and part of a third. */
const MANY = 2 * BULK_ROWS + 50;

async function withOneDelivery(kind, answer, retry_schedule) {
  const [server, receiver] = [await sharedServer(kind), await startReceiver(answer)];
  const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule } });
  await server.publish();
  await receiver.received(1);
  await server.settle(answer === "hang" ? 1 : 0);
  const path = `/v1/tenants/acme/deliveries/${(await server.deliveries(endpoint))[0].id}`;
  return {
    server,
    receiver,
    endpoint,
    replay: () => server.ok("POST", `${path}/replay`),
    read: () => server.ok("GET", path),
  };
}

eachStore((kind) => {
  test("a replay of a dead delivery has a fresh schedule, and keeps the earlier attempts", async () => {
    const { server, replay, read } = await withOneDelivery(kind, 500, [10]);
    await server.advance(10);
    expect((await read()).status).toBe("dead");
    await replay();
    await server.settle();
    expect(await read()).toMatchObject({ status: "pending", attempt_count: 3 });
    await server.advance(10);
    expect(await read()).toMatchObject({ status: "dead", attempts: [1, 2, 3, 4].map((number) => ({ number })) });
  });

  test("each of several replays sends, even those made at once or while an attempt is in flight", async () => {
    const { server, receiver, replay, read } = await withOneDelivery(kind, "hang", []);
    await Promise.all([replay(), replay()]);
    receiver.answer = 200;
    receiver.release();
    await server.settle();
    expect(receiver.requests).toHaveLength(3);
    await Promise.all([replay(), replay()]);
    await server.settle();
    expect(await read()).toMatchObject({ status: "delivered", attempt_count: 5 });
    expect(new Set(receiver.requests.map((request) => request.text)).size).toBe(1);
  });

  test("a replay during the last retry is not undone by that retry's failure", async () => {
    const { server, receiver, replay, read } = await withOneDelivery(kind, 500, [10]);
    receiver.answer = "hang";
    server.clock.advance(10_000);
    await receiver.received(2);
    await replay();
    receiver.answer = 200;
    receiver.release(500);
    await server.settle();
    expect(await read()).toMatchObject({ status: "delivered", attempt_count: 3 });
  });

  test("a replay of a delivery that waits for a retry sends it now, and once", async () => {
    const { server, receiver, replay } = await withOneDelivery(kind, 500, [3600]);
    receiver.answer = 200;
    await replay();
    await server.settle();
    await server.advance(3600);
    expect(receiver.requests).toHaveLength(2);
  });

  test("a range replay takes every dead delivery in the range once, and live events go ahead of it", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver(500)];
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [], breaker: null } });
    await server.publishMany(3);
    await server.settle();
    await server.advance(10);
    const since = new Date(server.clock.now()).toISOString();
    await server.publishMany(MANY);
    await server.settle();

    receiver.requests.length = 0;
    receiver.answer = "hang";
    expect(await server.ok("POST", `${endpoint.path}/replay`, { since })).toEqual({ count: MANY });
    await server.advance(1, Infinity);
    const live = await server.publish();
    receiver.answer = 200;
    receiver.release();
    await server.settle();
    const ids = receiver.requests.map((request) => request.headers["webhook-id"]);
    expect([ids.length, new Set(ids).size]).toEqual([MANY + 1, MANY + 1]);
    expect(ids.indexOf(live.id)).toBeLessThan(12);
    expect(await server.deliveries(endpoint, "status=dead")).toHaveLength(3);
  });

  test("a range replay whose deliveries die again at once still ends, having sent each once", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver(500)];
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [], breaker: null } });
    await server.publishMany(MANY);
    await server.settle();
    expect(await server.ok("POST", `${endpoint.path}/replay`)).toEqual({ count: MANY });
    await server.settle();
    expect(receiver.requests).toHaveLength(2 * MANY);
  });
});
