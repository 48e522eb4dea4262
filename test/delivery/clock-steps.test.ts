import { expect, test } from "vitest";
import { idsAt, SMALL_POOL, startCluster } from "../cluster/cluster.js";
import { BATCH_COMMIT, statementOn } from "../cluster/requests.js";
import { count, DAY, PERIOD, sweep } from "../ops/support.js";
import { manualClock } from "../support/clock.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";

const HOUR_MS = 3_600_000;
const MONTH_MS = 31 * DAY * 1000;

async function restart(server, stepMs: number) {
  await server.close();
  server.clock.step(stepMs);
  const next = await startServer(server.storage, { clock: server.clock, settings: SMALL_POOL });
  await next.settle();
  return next;
}

/** The clock can step while a node runs, or while it is stopped. */
const STEPS = [
  [
    "is set",
    async (server, stepMs: number) => {
      server.clock.step(stepMs);
      await server.settle();
      return server;
    },
  ],
  ["is found at a start", restart],
] as const;

eachStore((kind) => {
  test.each(STEPS)("a clock that %s a month ahead, and back, deletes and expires nothing", async (_, step) => {
    let [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const active = await server.endpoint(receiver.url);
    const paused = await server.endpoint(receiver.url, { status: "paused" });
    await server.ok("PUT", "/v1/tenants/other");
    await server.publish({}, "other");
    await server.publishMany(3);
    await server.settle();

    server = await step(server, MONTH_MS);
    await sweep(server, 1);
    server = await step(server, -MONTH_MS);
    await sweep(server, 1);
    expect([await count(server, "events"), await count(server, "endpoint_stats")]).toEqual([4, 1]);
    expect(await server.deliveries(active, "status=delivered")).toHaveLength(3);
    expect(await server.deliveries(paused, "status=pending")).toHaveLength(3);

    await sweep(server, PERIOD);
    expect(await server.deliveries(active)).toHaveLength(3);
    expect(await server.deliveries(paused, "status=dead")).toHaveLength(3);
    expect(await count(server, "events")).toBe(3);
  });

  test.each(STEPS)("what was scheduled by a clock that %s a month ahead goes on time", async (_, step) => {
    let [server, failing, busy] = await Promise.all([startServer(kind), startReceiver(500), startReceiver()]);
    busy.answer = [429, { "retry-after": "120" }];
    const retried = await server.endpoint(failing.url, { policy: { retry_schedule: [120] } });
    await server.endpoint(busy.url, {
      policy: { retry_schedule: [1], breaker: { failures: 1, cooldown_seconds: 30 } },
    });
    const dead = await server.endpoint(failing.url, { policy: { retry_schedule: [] } });
    server = await step(server, MONTH_MS);
    await server.publish();
    await server.settle();
    server = await step(server, -MONTH_MS);
    [failing.answer, busy.answer] = [200, 200];

    await server.advance(119);
    expect([failing.requests.length, busy.requests.length]).toEqual([2, 1]);
    await server.advance(61);
    expect([failing.requests.length, busy.requests.length]).toEqual([3, 2]);
    expect(await server.deliveries(retried)).toMatchObject([{ status: "delivered" }]);
    expect(await server.ok("POST", `${dead.path}/replay`, {})).toMatchObject({ count: 1 });
  });

  test("a Retry-After ends on time after the clock was a month ahead, and then a day ahead", async () => {
    let [server, busy] = await Promise.all([startServer(kind), startReceiver()]);
    await server.endpoint(busy.url, { policy: { retry_schedule: [1] } });
    server.clock.step(MONTH_MS);
    await server.publish();
    await server.settle();
    server = await restart(server, 24 * HOUR_MS - MONTH_MS);
    busy.answer = [429, { "retry-after": "120" }];
    await server.publish();
    await server.settle();
    server = await restart(server, -24 * HOUR_MS);
    busy.answer = 200;

    await server.advance(119);
    expect(busy.requests).toHaveLength(2);
    await server.advance(61);
    expect(busy.requests).toHaveLength(3);
  });

  test("an ordered endpoint goes on when the clock steps back between publishes, and so does a paced one", async () => {
    const [server, ordered, paced] = await Promise.all([startServer(kind), startReceiver("hang"), startReceiver()]);
    await server.endpoint(ordered.url, { policy: { ordered: true } });
    await server.endpoint(paced.url, { policy: { rate_per_second: 1 } });
    for (const id of ["a", "b"]) await server.publish({ id });
    await Promise.all([ordered.received(1), paced.received(1)]);
    server.clock.step(-HOUR_MS);
    await server.publish({ id: "c" });
    ordered.answer = 200;
    ordered.release();

    await server.settle();
    expect(idsAt(ordered)).toEqual(["a", "b", "c"]);
    for (const _ of "bc") await server.advance(1);
    expect(idsAt(paced).toSorted()).toEqual(["a", "b", "c"]);
  });

  test("a wait that had just ended does not begin again when the clock steps back", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    await server.endpoint(receiver.url, { policy: { rate_per_second: 20 } });
    await server.advance(110 - (server.clock.now() % 60_000) / 1000);
    await server.publish();
    await server.settle();
    await server.advance(1);
    server.clock.step(-HOUR_MS);
    await server.publish();
    await server.settle();
    expect(receiver.requests).toHaveLength(2);
  });

  test("a delivery that a fast clock dated is not hidden behind waiting retries", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [600], breaker: null } });
    await server.publishMany(300);
    await server.settle();
    await server.ok("PATCH", endpoint.path, { status: "paused" });
    server.clock.step(MONTH_MS);
    await server.publish({ id: "ahead" });
    const next = await restart(server, -MONTH_MS);
    await next.ok("PATCH", endpoint.path, { status: "active" });
    await next.settle();
    expect(idsAt(receiver).slice(300)).toEqual(["ahead"]);
  });

  test("no jump of the clock makes a short run of failures a long one", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [] } });
    const fail = async () => {
      await server.publish();
      await server.settle();
      return (await server.ok("GET", endpoint.path)).status;
    };
    for (const stepMs of [-MONTH_MS, MONTH_MS, MONTH_MS, -MONTH_MS]) {
      server.clock.step(stepMs);
      expect(await fail()).toBe("active");
    }
    await server.advance(5 * DAY);
    expect(await fail()).toBe("disabled");
  });

  test("what a slow clock dated a month ago is neither deleted nor expired", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const paused = await server.endpoint(receiver.url, { status: "paused" });
    await sweep(server, 2 * PERIOD);
    await server.ok("PUT", "/v1/tenants/new");
    for (const tenant of ["new", "acme"]) {
      server.clock.step(-MONTH_MS);
      await server.publish({}, tenant);
      server.clock.step(MONTH_MS);
      await sweep(server, 1);
      await server.publish({}, "new");
    }
    expect(await count(server, "events")).toBe(4);
    expect(await server.deliveries(paused)).toMatchObject([{ status: "pending" }]);
  });

  test("a new installation keeps what it was given while its clock was a month behind", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    server.clock.step(-MONTH_MS);
    const paused = await server.endpoint(receiver.url, { status: "paused" });
    await server.publish();
    await server.ok("PUT", "/v1/tenants/other");
    await server.publish({}, "other");
    server.clock.step(MONTH_MS);
    await sweep(server, 1);
    expect(await count(server, "events")).toBe(2);
    expect(await server.deliveries(paused)).toMatchObject([{ status: "pending" }]);
  });

  test("after a long stop, retention catches up once the clock has held for twelve hours", async () => {
    const before = await startServer(kind, { clock: manualClock(Date.now() - MONTH_MS - 12 * HOUR_MS) });
    await before.ok("PUT", "/v1/tenants/acme");
    await before.publish();
    const server = await restart(before, MONTH_MS);
    await until(() => server.logs.some((line) => line.includes("The clock has jumped")));
    await sweep(server, 11 * 3600);
    expect(await count(server, "events")).toBe(1);
    server.clock.advance(HOUR_MS);
    await until(() => server.app.context.time.earliest() === server.clock.now());
    await sweep(server);
    expect(await count(server, "events")).toBe(0);
  });

  test("the twelve hours add up over restarts, and cover only the gap that was there throughout", async () => {
    const clock = manualClock(Date.now() - MONTH_MS - 15 * HOUR_MS);
    let server = await startServer(kind, { clock });
    await server.ok("PUT", "/v1/tenants/acme");
    await server.publish();
    for (const stopMs of [MONTH_MS, HOUR_MS, HOUR_MS]) {
      server = await restart(server, stopMs);
      await sweep(server);
      expect(await count(server, "events")).toBe(1);
      await sweep(server, 4 * 3600 + 1200);
    }
    await until(() => clock.now() - server.app.context.time.earliest() === 2 * HOUR_MS);
    await sweep(server);
    expect(await count(server, "events")).toBe(0);
  });
});

test("a node that stays a month ahead of its database server is never believed", async () => {
  const server = await startServer("postgres");
  await server.ok("PUT", "/v1/tenants/acme");
  await server.publish();
  server.clock.step(MONTH_MS);
  const storedTime = async () =>
    (await server.db.selectFrom("cursors").selectAll().where("name", "=", "time").executeTakeFirst())?.position;
  for (let days = 0; days < 3; days++) {
    server.clock.advance(DAY * 1000);
    await until(async () => (await storedTime()) === server.clock.now() - MONTH_MS);
  }
  await sweep(server);
  expect(await count(server, "events")).toBe(1);
});

test("a retry whose commit is under way while the clock steps back is not stranded", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const node = await cluster.node();
  await node.endpoint(receiver.url, { policy: { retry_schedule: [5] } });
  await node.publish();
  await node.settle();
  receiver.answer = "hang";
  await node.publish();
  await receiver.received(2);
  const holding = node.proxy.hold(BATCH_COMMIT);
  receiver.answer = 200;
  receiver.release(500);
  const commit = await holding;
  // After the step the node searches for deliveries to re-date, and cannot see the retry yet.
  const searching = node.proxy.hold(statementOn("select", "pending", "deliveries"));
  cluster.clock.step(-HOUR_MS);
  await (await searching).deliver();
  await commit.deliver();

  await node.settle();
  await node.advance(5);
  expect(receiver.requests).toHaveLength(3);
});
