import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";

/* The clock stands still, so no hanging attempt ever times out: what arrives did not wait for one. */
eachStore((kind) => {
  test("1,000 events for an endpoint that hangs do not hold up one for a healthy endpoint", async () => {
    const [server, hanging, healthy] = await Promise.all([startServer(kind), startReceiver("hang"), startReceiver()]);
    await server.endpoint(hanging.url, { events: ["order.paid"] });
    await server.endpoint(healthy.url, { events: ["other"] });
    await server.publishMany(1000);
    await hanging.received(4);
    await server.publish({ type: "other" });
    expect(await healthy.received(1)).toHaveLength(1);
    expect(hanging.requests).toHaveLength(4);
  });

  test("a tenant whose many endpoints all hang cannot take every slot", async () => {
    const settings = { limits: { attempts_in_flight: 40 } };
    const [server, hanging, healthy] = await Promise.all([
      startServer(kind, { settings }),
      startReceiver("hang"),
      startReceiver(),
    ]);
    for (let n = 0; n < 15; n++) await server.endpoint(`${hanging.url}${n}`, {}, "greedy");
    await server.endpoint(healthy.url);
    await server.publishMany(50, "greedy");
    await hanging.received(20);
    await server.publishMany(200);
    expect(await healthy.received(200)).toHaveLength(200);
    expect(hanging.requests.length).toBeLessThan(40);
    expect(new Set(hanging.requests.map((request) => request.path)).size).toBe(15);
  });

  test("large payloads that hang do not fill the buffer against a healthy endpoint", async () => {
    const settings = { limits: { delivery_buffer_bytes: 500_000 } };
    const [server, hanging, healthy] = await Promise.all([
      startServer(kind, { settings }),
      startReceiver("hang"),
      startReceiver(),
    ]);
    for (let n = 0; n < 6; n++) await server.endpoint(hanging.url, {}, `heavy${n}`);
    await server.endpoint(healthy.url);
    for (let n = 0; n < 6; n++) await server.publish({ data: "x".repeat(99_480) }, `heavy${n}`);
    await hanging.received(5);
    await server.publishMany(20);
    expect(await healthy.received(20)).toHaveLength(20);
    expect(server.app.context.activity().bufferedBytes).toBeLessThan(520_000);
  });

  test("one tenant's large payloads, hanging or held by a rate limit, leave room for another's", async () => {
    const settings = { limits: { delivery_buffer_bytes: 1_000_000 } };
    const [server, hanging, healthy] = await Promise.all([
      startServer(kind, { settings }),
      startReceiver("hang"),
      startReceiver(),
    ]);
    const large = { data: "x".repeat(99_400) };
    for (let n = 0; n < 12; n++) {
      await server.endpoint(`${healthy.url}paced`, { policy: { rate_per_second: 0.1 } }, "paced");
      await server.endpoint(hanging.url, {}, "heavy");
    }
    await server.endpoint(healthy.url);
    for (let n = 0; n < 3; n++) await server.publish(large, "paced");
    await server.settle();
    expect(server.app.context.activity().bufferedBytes).toBe(0);
    await server.publish(large, "heavy");
    await hanging.received(5);
    await server.publish(large);
    expect((await healthy.received(13)).at(-1).path).toBe("/");
  });

  test("what a slow endpoint reads ahead leaves room for the large payloads of its tenant's others", async () => {
    const settings = { limits: { delivery_buffer_bytes: 1_000_000 } };
    const [server, slow, healthy] = await Promise.all([
      startServer(kind, { settings }),
      startReceiver("hang"),
      startReceiver(),
    ]);
    const data = "x".repeat(99_400);
    await server.endpoint(slow.url, { events: ["slow"] });
    await server.endpoint(healthy.url, { events: ["other"] });
    for (let n = 0; n < 10; n++) await server.publish({ type: "slow", data });
    await slow.received(4);
    await server.settle(4);
    await server.publish({ type: "other", data });
    expect(await healthy.received(1)).toHaveLength(1);
  });

  test("an endpoint that answered and then hangs on large events leaves room for its healthy sibling", async () => {
    const settings = { limits: { delivery_buffer_bytes: 4_000_000 } };
    const [server, hanging, healthy] = await Promise.all([
      startServer(kind, { settings }),
      startReceiver(),
      startReceiver(),
    ]);
    await server.endpoint(hanging.url);
    await server.endpoint(healthy.url);
    await server.publishMany(40);
    await server.settle();
    hanging.answer = "hang";
    for (let n = 0; n < 34; n++) await server.publish({ data: "x".repeat(100_000) });
    await server.settle(32);
    await until(() => healthy.requests.length === 74, 5000);
    expect(hanging.hanging().length).toBeGreaterThan(20);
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
