import { expect, test } from "vitest";
import { parseDeliveryId } from "../../src/domain/ids.js";
import { replayDelivery } from "../../src/store/replay.js";
import { pruneAtCursor, pruneHeld } from "../../src/upkeep/retention/history.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { count, DAY, PERIOD, sweep } from "./support.js";

const HISTORY = ["events", "deliveries", "earlier_attempts", "pending", "held_events", "endpoint_stats"];
const rowsLeft = async (server) => (await Promise.all(HISTORY.map((table) => count(server, table)))).join();

eachStore((kind) => {
  test("history is kept for the period after it finished, and then all of it goes", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { events: ["order.*"], policy: { retry_schedule: [DAY] } });
    await server.publish({ id: "late" });
    await server.publish({ id: "unwanted", type: "other" });
    await server.settle();
    receiver.answer = 200;
    await server.advance(DAY);
    const ids = async () => (await server.ok("GET", "/v1/tenants/acme/events")).data.map((event) => event.id);

    await sweep(server, PERIOD - DAY - 0.001);
    expect(await ids()).toEqual(["unwanted", "late"]);
    await sweep(server, 0.001);
    expect(await ids()).toEqual(["late"]);
    await sweep(server, DAY - 0.001);
    expect(await server.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 2 }]);
    await sweep(server, 0.001);
    expect(await ids()).toEqual([]);
    await sweep(server, 60);
    expect(await rowsLeft(server)).toBe("0,0,0,0,0,0");
  });

  test("a retention shorter than a retry wait deletes nothing pending, and the retry is sent", async () => {
    const [server, receiver] = await Promise.all([
      startServer(kind, { settings: { retentionDays: 1 } }),
      startReceiver(500),
    ]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [3 * DAY] } });
    await server.publish({ data: { kept: true } });
    await server.settle();
    for (const days of [1, 1, 0.5]) await sweep(server, days * DAY);
    receiver.answer = 200;
    await server.advance(0.5 * DAY);
    expect(receiver.requests.map((request) => request.json.data)).toEqual([{ kept: true }, { kept: true }]);
    await sweep(server, DAY - 1);
    expect(await server.deliveries(endpoint)).toMatchObject([{ status: "delivered" }]);
    await sweep(server, 1);
    expect(await count(server, "events")).toBe(0);
  });

  test("old pending work is read once, and does not shield the history behind it", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    await server.endpoint(receiver.url, { status: "paused" });
    await server.ok("PUT", "/v1/tenants/other");
    await server.publishMany(1200);
    await server.publishMany(700, "other");
    server.clock.advance(DAY * 1000);
    // Paused a day after the events came, so that they do not expire yet.
    await server.db.updateTable("endpoints").set({ status_at: server.clock.now() }).execute();
    await sweep(server, PERIOD - DAY);
    expect([await count(server, "events"), await count(server, "pending")]).toEqual([1200, 1200]);

    const { context } = server.app;
    const unread = { ...context, store: { ...context.store, reader: null, transaction: null } };
    server.clock.advance(3_600_000);
    expect([await pruneAtCursor(unread, 500), await pruneHeld(unread, 500)]).toEqual([false, false]);
  });

  test("a batch is small, and smaller where events are large", async () => {
    const server = await startServer(kind, { settings: { retentionDays: 100 } });
    await server.ok("PUT", "/v1/tenants/acme");
    for (let n = 0; n < 4; n++) await server.publish({ data: "x".repeat(500_000) });
    await server.publishMany(300);
    server.clock.advance(PERIOD * 1000);
    const parts = { ...server.app.context, settings: { ...server.app.context.settings, retentionDays: 30 } };
    const left = [];
    while (await pruneAtCursor(parts, 100)) left.push(await count(server, "events"));
    expect(left).toEqual([302, 300, 200, 100, 0]);
  });

  test("a replay that lands between a batch's read and its delete is kept, and sent", async () => {
    const [server, receiver] = await Promise.all([
      startServer(kind, { settings: { retentionDays: 100 } }),
      startReceiver(),
    ]);
    const endpoint = await server.endpoint(receiver.url);
    await server.publishMany(3);
    await server.settle();
    await server.ok("PATCH", endpoint.path, { status: "paused" });
    const [replayed] = await server.deliveries(endpoint);
    server.clock.advance(PERIOD * 1000);
    const { store, settings, clock, time } = server.app.context;
    const parts = { store, time, settings: { ...settings, retentionDays: 30 } };
    const transaction = async (work) => {
      await replayDelivery(store, parseDeliveryId(replayed.id), clock.now());
      return store.transaction(work);
    };
    await pruneAtCursor({ ...parts, store: { ...store, transaction } }, 500);
    await pruneAtCursor(parts, 500);
    expect(await server.deliveries(endpoint)).toMatchObject([{ id: replayed.id, status: "pending" }]);
    await server.ok("PATCH", endpoint.path, { status: "active" });
    expect((await receiver.received(4))[3].json.id).toBe(replayed.event_id);
  });

  test("an event that gets its first delivery between a batch's read and its delete is kept", async () => {
    const server = await startServer(kind, { settings: { retentionDays: 100 } });
    const endpoint = await server.endpoint((await startReceiver()).url, { events: ["other"], status: "paused" });
    const { id } = await server.publish();
    server.clock.advance(PERIOD * 1000);
    const { store, settings, time } = server.app.context;
    const transaction = async (work) => {
      await server.ok("POST", `/v1/tenants/acme/events/${id}/send`, { endpoint_id: endpoint.id });
      return store.transaction(work);
    };
    await pruneAtCursor({ store: { ...store, transaction }, time, settings: { ...settings, retentionDays: 30 } }, 500);
    expect(await server.deliveries(endpoint)).toMatchObject([{ event_id: id, status: "pending" }]);
  });

  test("sweeps that race each other and a bulk replay lose nothing and leave nothing", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const other = kind === "postgres" ? await startServer(server.storage, { clock: server.clock }) : server;
    const endpoint = await server.endpoint(receiver.url, { status: "paused" });
    await server.publishMany(2000);
    await sweep(server, PERIOD);
    server.clock.advance(PERIOD * 1000);
    const [{ count: replayed }] = await Promise.all([
      server.ok("POST", `${endpoint.path}/replay`, {}),
      sweep(server),
      sweep(other),
    ]);
    await sweep(server);
    const counts = await Promise.all(["events", "deliveries", "pending"].map((table) => count(server, table)));
    expect(counts).toEqual([replayed, replayed, replayed]);
    for (const _ of ["expires", "is deleted"]) await Promise.all([sweep(server, PERIOD), sweep(other)]);
    await sweep(server);
    expect(await rowsLeft(server)).toBe("0,0,0,0,0,0");
    expect([...server.logs, ...other.logs].filter((line) => line.includes('"level":"error"'))).toEqual([]);
  });

  test("an event accepted under a clock that was years ahead holds nothing back", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    server.clock.advance(1000 * DAY * 1000);
    await server.publish({ id: "future" });
    server.clock.advance(-1000 * DAY * 1000);
    await server.publish();
    await sweep(server, PERIOD);
    expect(await server.db.selectFrom("events").select("id").execute()).toEqual([{ id: "future" }]);
  });

  test("the server sweeps by itself", async () => {
    const [server, receiver] = await Promise.all([
      startServer(kind, { settings: { retentionDays: 1 / DAY } }),
      startReceiver(),
    ]);
    await server.endpoint(receiver.url);
    await server.publishMany(5);
    await server.settle();
    server.clock.advance(180_000);
    await until(async () => (await rowsLeft(server)) === "0,0,0,0,0,0");
    expect(receiver.requests).toHaveLength(5);
  });
});
