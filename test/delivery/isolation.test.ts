import { expect, test } from "vitest";
import { idsAt } from "../cluster/cluster.js";
import { eachStore, type Server, startReceiver, startServer, until } from "../support/harness.js";
import type { Receiver } from "../support/receiver.js";

/** With its envelope, an event with this data takes just under 100,000 bytes of the delivery buffer. */
const LARGE = "x".repeat(99_400);

function startWithLimits(kind, limits = {}) {
  return Promise.all([startServer(kind, { settings: { limits } }), startReceiver("hang"), startReceiver()]);
}

/**
 * Waits until the node has started every attempt that it is willing to, and all have ended except those that hang at
 * this receiver. The test clock stands still, so those never time out: whatever has arrived did not wait for them.
 * Also checks that requests do hang, and that they are within the node's limits.
 */
async function settleWhileHanging(server: Server, receiver: Receiver) {
  const { activity, settings } = server.app.context;
  await server.settle(Infinity);
  await until(() => !activity().working && activity().attemptsInFlight === receiver.hanging().length);
  const hanging = receiver.hanging();
  expect(hanging.length).toBeGreaterThan(0);
  expect(hanging.length).toBeLessThanOrEqual(settings.limits.attempts_in_flight);
  expect(hanging.reduce((sum, { body }) => sum + body.length, 0)).toBeLessThanOrEqual(
    settings.limits.delivery_buffer_bytes,
  );
  expect(activity().bufferedBytes).toBeLessThanOrEqual(settings.limits.delivery_buffer_bytes);
}

/** The `n` of each event from `publishMany` that has arrived, in ascending order. */
const numbersAt = (receiver: Receiver) => receiver.requests.map(({ json }) => json.data.n).sort((a, b) => a - b);
const upTo = (count: number) => Array.from({ length: count }, (_, n) => n);

eachStore((kind) => {
  test("1,000 events for an endpoint that hangs do not hold up one for a healthy endpoint", async () => {
    const [server, hanging, healthy] = await startWithLimits(kind);
    await server.endpoint(hanging.url, { events: ["order.paid"] });
    const endpoint = await server.endpoint(healthy.url, { events: ["other"] });
    await server.publishMany(1000);
    await settleWhileHanging(server, hanging);

    await server.publish({ id: "urgent", type: "other" });
    await settleWhileHanging(server, hanging);
    expect(idsAt(healthy)).toEqual(["urgent"]);
    expect(await server.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 1 }]);
    // An endpoint starts with four attempts at once, and gets more only by answering.
    expect(hanging.requests).toHaveLength(4);
  });

  test("a tenant whose many endpoints all hang cannot take every slot", async () => {
    const [server, hanging, healthy] = await startWithLimits(kind, { attempts_in_flight: 40 });
    for (let n = 0; n < 15; n++) await server.endpoint(`${hanging.url}${n}`, {}, "greedy");
    await server.endpoint(healthy.url);
    await server.publishMany(50, "greedy");
    await settleWhileHanging(server, hanging);

    await server.publishMany(200);
    await settleWhileHanging(server, hanging);
    expect(numbersAt(healthy)).toEqual(upTo(200));
    expect(hanging.requests.length).toBeLessThan(40);
    expect(new Set(hanging.requests.map((request) => request.path)).size).toBe(15);
  });

  test("large payloads that hang do not fill the buffer against a healthy endpoint", async () => {
    const [server, hanging, healthy] = await startWithLimits(kind, { delivery_buffer_bytes: 500_000 });
    for (let n = 0; n < 6; n++) await server.endpoint(hanging.url, {}, `heavy${n}`);
    await server.endpoint(healthy.url);
    // Five of these leave no room for even a small event.
    for (let n = 0; n < 6; n++) await server.publish({ data: "x".repeat(99_480) }, `heavy${n}`);
    await settleWhileHanging(server, hanging);

    await server.publishMany(20);
    await settleWhileHanging(server, hanging);
    expect(numbersAt(healthy)).toEqual(upTo(20));
  });

  test("one tenant's large payloads, hanging or held by a rate limit, leave room for another's", async () => {
    const [server, hanging, healthy] = await startWithLimits(kind, { delivery_buffer_bytes: 1_000_000 });
    const paced = await startReceiver();
    for (let n = 0; n < 12; n++) {
      await server.endpoint(paced.url, { policy: { rate_per_second: 0.1 } }, "paced");
      await server.endpoint(hanging.url, {}, "heavy");
    }
    await server.endpoint(healthy.url);
    for (let n = 0; n < 3; n++) await server.publish({ data: LARGE }, "paced");
    await server.settle();
    expect([paced.requests.length, server.app.context.activity().bufferedBytes]).toEqual([12, 0]);
    await server.publish({ data: LARGE }, "heavy");
    await settleWhileHanging(server, hanging);

    await server.publish({ id: "large", data: LARGE });
    await settleWhileHanging(server, hanging);
    expect(idsAt(healthy)).toEqual(["large"]);
  });

  test("what a slow endpoint reads ahead leaves room for the large payloads of its tenant's others", async () => {
    const [server, slow, healthy] = await startWithLimits(kind, { delivery_buffer_bytes: 1_000_000 });
    await server.endpoint(slow.url, { events: ["slow"] });
    await server.endpoint(healthy.url, { events: ["other"] });
    for (let n = 0; n < 10; n++) await server.publish({ type: "slow", data: LARGE });
    await settleWhileHanging(server, slow);

    await server.publish({ id: "large", type: "other", data: LARGE });
    await settleWhileHanging(server, slow);
    expect(idsAt(healthy)).toEqual(["large"]);
  });

  test("an endpoint that answered and then hangs on large events leaves room for its healthy sibling", async () => {
    const [server, hanging, healthy] = await startWithLimits(kind, { delivery_buffer_bytes: 2_000_000 });
    await server.endpoint(hanging.url);
    await server.endpoint(healthy.url);
    // These successes let the endpoint have 32 attempts at once, which would be more than the buffer holds.
    hanging.answer = 200;
    await server.publishMany(40);
    await server.settle();
    hanging.answer = "hang";

    const ids = upTo(34).map((n) => `large-${n}`);
    for (const id of ids) await server.publish({ id, data: LARGE });
    await settleWhileHanging(server, hanging);
    expect(idsAt(healthy).slice(40).sort()).toEqual(ids.sort());
  });

  test("an ordered endpoint's events do not wait for a slow test", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver("hang")]);
    const endpoint = await server.endpoint(receiver.url, { policy: { ordered: true } });
    const testing = server.ok("POST", `${endpoint.path}/test`, {});
    await receiver.received(1);
    receiver.answer = 200;
    await server.publishMany(3);
    await server.settle(1);
    expect(receiver.requests.slice(1).map((request) => request.json.data.n)).toEqual([0, 1, 2]);
    receiver.release();
    await testing;
  });

  test("a portal token's replays of a test count against its limit of tests", async () => {
    const settings = { limits: { portal_tests_per_minute: 3 } };
    const [server, receiver] = await Promise.all([startServer(kind, { settings }), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url, { status: "paused" });
    const { token } = await server.ok("POST", "/v1/tenants/acme/portal-tokens", {});
    const { delivery_id } = await server.ok("POST", `${endpoint.path}/test`, {}, { token });
    const statuses = [];
    for (let n = 0; n < 5; n++) {
      statuses.push(
        (await server.call("POST", `/v1/tenants/acme/deliveries/${delivery_id}/replay`, {}, { token })).status,
      );
    }
    await server.settle();
    expect(statuses).toEqual([202, 202, 429, 429, 429]);
    expect(receiver.requests).toHaveLength(3);
  });

  test("scarce slots go round tenants, not round endpoints", async () => {
    const settings = { limits: { attempts_in_flight: 1 } };
    const [server, receiver] = await Promise.all([startServer(kind, { settings }), startReceiver("hang")]);
    for (let n = 0; n < 5; n++) await server.endpoint(`${receiver.url}many`, {}, "many");
    await server.endpoint(`${receiver.url}one`, {}, "one");
    await server.publishMany(10, "many");
    await server.publishMany(4, "one");
    await receiver.received(1);
    await server.settle(1);
    receiver.answer = 200;
    receiver.release();
    const paths = (await receiver.received(54)).map((request) => request.path);
    expect(paths.slice(0, 10).filter((path) => path === "/one")).toHaveLength(4);
  });
});
